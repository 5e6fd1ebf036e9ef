import assert from 'node:assert/strict'
import { isDeepStrictEqual } from 'node:util'
import { sha256 } from '@noble/hashes/sha2.js'
import * as Y from 'yjs'
import { systemRuntime } from '../../src/base/runtime.ts'
import { parseKey } from '../../src/crypto/keys.ts'
import { Coverage } from '../../src/mailbox/coverage.ts'
import { decodeFileWrite, encodeFileWrite } from '../../src/mailbox/files/file-protocol.ts'
import { openPart, sealPart } from '../../src/mailbox/files/file-seal.ts'
import { mailboxKeys } from '../../src/mailbox/keys.ts'
import { Ledger, partOf } from '../../src/mailbox/ledger.ts'
import { decodeLedger, encodeLedger } from '../../src/mailbox/ledger-file.ts'
import { piecesOf } from '../../src/mailbox/pieces.ts'
import {
  decodeNotice,
  decodeRequest,
  decodeWrite,
  encodeNotice,
  encodeRequest,
  encodeWrite,
  recordId,
} from '../../src/mailbox/protocol.ts'
import {
  decodeEntries,
  encodeEntries,
  isGenuine,
  isVouchedFor,
  openRecord,
  sealRecord,
  vouchFor,
} from '../../src/mailbox/record.ts'
import { sumOf } from '../../src/mailbox/server/file-rule.ts'
import { DEFAULT_QUOTAS } from '../../src/mailbox/server/quotas.ts'
import { Shelf } from '../../src/mailbox/server/shelf.ts'
import { decodeContents, encodeContents } from '../../src/mailbox/server/store.ts'
import { Visit } from '../../src/mailbox/server/visit.ts'
import { ClientTranscript, ServerTranscript } from '../../src/mailbox/transcript.ts'
import { addChecksum } from '../../src/storage/record-value.ts'
import { MemoryMailboxStore } from '../../src/testing/simulation/memory-mailbox-store.ts'
import { sign, verify } from '../scenarios/support/native-signatures.js'
import { mutateBytes, type Target } from './mutate.ts'
import { codec } from './wire-targets.ts'

const keys = mailboxKeys('fuzz', parseKey('rcw1_BwcHBwcHBwcHBwcHBwcHBwcHBwcHBwcHBwcHBwcHBwdOJm_H'))
const runtime = { ...systemRuntime, randomBytes: (length) => new Uint8Array(length), pause: async () => {} }
const junk = new Uint8Array(16)

const doc = new Y.Doc()
doc.clientID = 1
doc.getText('text').insert(0, 'some text '.repeat(80))
doc.getText('text').delete(5, 700)
const update = { encoding: 1 as const, bytes: Y.encodeStateAsUpdate(doc) }
const entries = [
  { id: 'notes', update },
  { id: 'deleted', update: undefined },
]
const compressible = Array.from({ length: 8 }, (_, index) => ({ id: `note ${index}`, update }))
const record = sealRecord(entries, keys, keys.signingKey, new Uint8Array(12))
const ids = [recordId(record, sha256), recordId(junk, sha256)]

const merge = { id: ids[0], size: 300, replaced: ids }
const voucher = vouchFor(merge, keys, keys.signingKey)

const writes = [
  { fresh: record, merged: undefined, replaced: [], onlyBeside: undefined },
  { fresh: junk, merged: { bytes: record, voucher }, replaced: ids, onlyBeside: ids },
]
const opening = { type: 'open' as const, name: keys.name, known: ids }
/** As a client has it that has opened the mailbox and heard the hello. */
const transcript = new ClientTranscript(sha256)
const hello = { type: 'hello' as const, maxWriteBytes: DEFAULT_QUOTAS.maxWriteBytes }
for (const piece of piecesOf(encodeNotice(hello)))
  transcript.receive(new ServerTranscript(sha256, runtime.randomBytes(32)).stamp(piece))
transcript.addRequest(opening, encodeRequest(opening))
const signed = (body: Uint8Array, type: 'write' | 'writeFile' = 'write') => {
  const write = { type, heard: transcript.heard, body }
  const signature = sign(transcript.writeClaim(keys.name, write), keys.signingKey)
  return { ...write, verifyKey: keys.verifyKey, salt: keys.salt, signature }
}
const file = { tag: ids[0], size: 0, stored: 1, unusedSince: 5 }
const files = sumOf([file], sha256)
const partName = { tag: file.tag, part: 0 }
const part = sealPart(partName, Uint8Array.of(1, 0), keys, new Uint8Array(12))
const fileWrites = [
  { type: 'part' as const, ...partName, size: 0, bytes: part },
  { type: 'mark' as const, tag: file.tag, unusedSince: 5 },
  { type: 'remove' as const, tag: file.tag, onlyBeside: ids },
]
const requests = [
  opening,
  { type: 'list' as const, again: ids },
  ...writes.map((write) => signed(encodeWrite(write))),
  ...fileWrites.map((write) => signed(encodeFileWrite(write), 'writeFile')),
  { type: 'listFiles' as const },
  { type: 'fetch' as const, ...partName },
]
const requestPieces = requests.flatMap((request) => [...piecesOf(encodeRequest(request))])

const ledger = new Ledger()
ledger.add({
  id: ids[0],
  size: record.length,
  parts: new Map(entries.map((entry) => [entry.id, partOf(entry)])),
})
ledger.noteLeaf('notes', new Uint8Array(32))
/** Past the checksum and the version. */
const ledgerBody = encodeLedger(ledger).subarray(17)

export const mailboxTargets: Target[] = [
  codec('mailbox requests', requests, encodeRequest, decodeRequest),
  codec('mailbox writes', writes, encodeWrite, decodeWrite),
  codec(
    'mailbox notices',
    [
      hello,
      { type: 'record', id: ids[0], bytes: record },
      { type: 'merged', ...merge, voucher },
      { type: 'gone', ids },
      { type: 'done', outcome: 'mailboxFull' },
      { type: 'files', digest: files.digest, latest: file },
      { type: 'fileList', files: [file] },
      { type: 'part', bytes: part },
    ],
    encodeNotice,
    decodeNotice,
  ),
  codec('mailbox writes of files', fileWrites, encodeFileWrite, decodeFileWrite),
  codec(
    'mailbox listings',
    [
      {
        listing: [
          { ...merge, voucher },
          { id: ids[1], size: 16, replaced: [] },
        ],
        files,
      },
    ],
    encodeContents,
    (bytes) => decodeContents(bytes, () => {}),
  ),
  {
    name: 'mailbox parts, as an operator could alter them',
    run(random) {
      const bytes = mutateBytes(random, [part])
      openPart(partName, bytes, keys)
      assert.deepEqual(bytes, part)
    },
  },
  {
    name: 'mailbox records, as an operator could alter them',
    weight: 2,
    run(random) {
      const bytes = mutateBytes(random, [record])
      assert.equal(isGenuine(bytes, keys), Buffer.from(bytes).equals(record))
      if (isGenuine(bytes, keys)) assert.deepEqual(openRecord(bytes, keys), entries)
    },
  },
  {
    name: 'mailbox merges, as an operator could alter them',
    run(random) {
      const original = { type: 'merged' as const, ...merge, voucher }
      const notice = decodeNotice(mutateBytes(random, [encodeNotice(original)]))
      if (notice.type !== 'merged') return
      assert.equal(isVouchedFor(notice, notice.voucher, keys), isDeepStrictEqual(notice, original))
    },
  },
  {
    name: 'mailbox records, as a writer could fill them',
    run(random) {
      for (const entry of decodeEntries(mutateBytes(random, [entries, compressible].map(encodeEntries)))) {
        const { coverage } = partOf(entry)
        assert(Coverage.union([coverage, coverage]).equals(coverage))
      }
    },
  },
  {
    name: 'mailbox ledgers',
    run(random) {
      const [read, again] = [new Ledger(), new Ledger()]
      decodeLedger(addChecksum('mailbox ledger', 1, mutateBytes(random, [ledgerBody])), read)
      decodeLedger(encodeLedger(read), again)
      for (const id of read.documentIds()) assert(again.coverageOf(id).equals(read.coverageOf(id)))
    },
  },
  {
    // The server has no caller to throw to. It answers, or closes with a reason.
    name: 'a mailbox, as the server reads it',
    weight: 5,
    async run(random) {
      const [store, closes, logged] = [new MemoryMailboxStore(), [], []]
      const shelf = new Shelf({
        runtime,
        store,
        quotas: DEFAULT_QUOTAS,
        sha256,
        verify,
        log: (line) => logged.push(line),
      })
      const visit = new Visit(shelf, {
        send() {},
        drained: async () => {},
        close: (...reason) => closes.push(reason),
      })
      const isWriter = random.chance(0.5)
      const ofWriter = () =>
        random.chance(0.5)
          ? signed(mutateBytes(random, writes.map(encodeWrite)))
          : signed(mutateBytes(random, fileWrites.map(encodeFileWrite)), 'writeFile')
      const [piece] = isWriter ? piecesOf(encodeRequest(ofWriter())) : [mutateBytes(random, requestPieces)]
      visit.receive(requestPieces[0])
      visit.receive(piece)
      await visit.finished
      visit.end()
      assert.deepEqual(logged, [])
      for (const [code, reason] of closes)
        assert([1008, 1009].includes(code) && /^[ -~]{1,123}$/.test(reason), reason)
      const isUnaltered = requestPieces.some((original) => Buffer.from(original).equals(piece))
      if (Buffer.from(requestPieces[2]).equals(piece)) assert.equal(store.mailboxes.size, 1)
      assert(isWriter || isUnaltered || store.mailboxes.size === 0, 'An altered write was stored')
    },
  },
]
