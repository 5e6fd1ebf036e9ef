import { join } from 'node:path'
import { sha256 } from '@noble/hashes/sha2.js'
import { ClassicLevel } from 'classic-level'
import { expect, test } from 'vitest'
import { parseKey } from '../../../src/crypto/keys.ts'
import { verify } from '../../../src/crypto/signatures.ts'
import { decodeFileWrite, encodeFileWrite, toggle } from '../../../src/mailbox/files/file-protocol.ts'
import { openPart } from '../../../src/mailbox/files/file-seal.ts'
import { mailboxKeys } from '../../../src/mailbox/keys.ts'
import { Ledger } from '../../../src/mailbox/ledger.ts'
import { decodeLedger } from '../../../src/mailbox/ledger-file.ts'
import {
  decodeNotice,
  decodeRequest,
  decodeWrite,
  encodeNotice,
  encodeRequest,
  encodeWrite,
} from '../../../src/mailbox/protocol.ts'
import { isVouchedFor } from '../../../src/mailbox/record.ts'
import { ClientTranscript } from '../../../src/mailbox/transcript.ts'
import { startTestMailbox } from '../../support/mailbox.ts'
import { FIXTURE, openFixtureSession } from '../../support/mailbox-fixture.ts'
import { temporaryFolder } from '../../support/processes.ts'

const bytesOf = (base64: string) => new Uint8Array(Buffer.from(base64, 'base64'))
const keys = mailboxKeys('team', parseKey(FIXTURE.key))
const ids = Object.keys(FIXTURE.level).flatMap((key) => key.match(/^record\/.*\/([^.]+)$/)?.[1] ?? [])

test('a LevelDB mailbox of format 1 opens, with plain, deflated and merged records, a deletion and attachments', async () => {
  const data = temporaryFolder()
  const level = new ClassicLevel(join(data, 'mailboxes'), { valueEncoding: 'view' })
  for (const [key, value] of Object.entries(FIXTURE.level)) await level.put(key, bytesOf(value))
  await level.close()
  await openFixtureSession((await startTestMailbox({ data })).url)
})

test("a device's ledger of format 1 opens", () => {
  const ledger = new Ledger()
  decodeLedger(bytesOf(FIXTURE.ledger), ledger)
  expect([...ledger.records.keys()].sort()).toEqual(ids.sort())
  expect(ledger.coverageOf('scrap').isTombstone).toBe(true)
  expect([...ledger.coverageOf('notes').items.byClient.values()]).toEqual([[[0, 1255]]])
  expect(ledger.leafOf('notes')).toHaveLength(32)
})

test('the messages of version 1 read the same, and are written the same', () => {
  const { hello, record, merged, gone, done, files, fileList, part } = Object.fromEntries(
    Object.entries(FIXTURE.notices).map(([type, text]) => {
      const notice = decodeNotice(bytesOf(text))
      expect([notice.type, encodeNotice(notice)]).toEqual([type, bytesOf(text)])
      return [type, notice]
    }),
  )
  const { open, list, write, writeFile, fetch } = Object.fromEntries(
    Object.entries(FIXTURE.requests).map(([type, text]) => {
      const request = decodeRequest(bytesOf(text))
      expect([request.type, encodeRequest(request)]).toEqual([type, bytesOf(text)])
      return [type, request]
    }),
  )
  expect([hello.maxWriteBytes, done.outcome, open.name, list.again]).toEqual([
    32 * 2 ** 20,
    'ok',
    keys.name,
    [],
  ])
  expect(ids).toEqual(expect.arrayContaining([record.id, merged.id]))
  expect(merged.replaced).toHaveLength(16)
  const body = decodeWrite(write.body)
  expect(encodeWrite(body)).toEqual(write.body)
  expect([body.replaced.toSorted(), gone.ids.toSorted()]).toEqual([
    merged.replaced.toSorted(),
    merged.replaced.toSorted(),
  ])
  const first = decodeFileWrite(writeFile.body)
  expect(encodeFileWrite(first)).toEqual(writeFile.body)
  expect(files.latest).toEqual({ tag: first.tag, size: 13, stored: 1, unusedSince: 0 })
  expect(files.digest).toEqual(toggle(new Uint8Array(12), files.latest, sha256))
  expect(fileList.files.filter(({ unusedSince }) => unusedSince > 0)).toMatchObject([{ size: 6, stored: 2 }])
  expect(openPart(fetch, part.bytes, keys)).toHaveLength(34)
  expect(isVouchedFor(merged, merged.voucher, keys)).toBe(true)
})

test("a socket's first write is signed over all that came before it", () => {
  const { told, asked } = FIXTURE.opening
  const transcript = new ClientTranscript(sha256)
  for (const piece of told) transcript.receive(bytesOf(piece))
  const messages = asked.map(bytesOf)
  const write = decodeRequest(messages.pop())
  for (const message of messages) transcript.addRequest(decodeRequest(message), message)
  expect(write.heard).toEqual(transcript.heard)
  expect(verify(write.signature, transcript.writeClaim(keys.name, write), keys.verifyKey)).toBe(true)
})
