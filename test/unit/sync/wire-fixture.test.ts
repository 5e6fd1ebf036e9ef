import { expect, test } from 'vitest'
import { decodeIntroduction, encodeIntroduction } from '../../../src/channel/greeting.ts'
import { decodeSyncMessage, encodeSyncMessage } from '../../../src/sync/messages.ts'
import frozen from '../../fixtures/wire-sync2/messages.json' with { type: 'json' }

const bytesOf = (name: string) => new Uint8Array(Buffer.from(frozen[name], 'hex'))
const filled = (length: number, byte: number) => new Uint8Array(length).fill(byte)
const children = (hashes = {}) => Array.from({ length: 16 }, (_, index) => hashes[index])

test('an introduction keeps its frozen form', () => {
  const introduction = { readOnly: true, autoSync: false, capabilities: new Set(['sync2']) }
  expect(decodeIntroduction(bytesOf('introduction'))).toEqual(introduction)
  expect(encodeIntroduction(introduction, introduction)).toEqual(bytesOf('introduction'))
})

const flags = { isBusy: false, hasNews: false, isUnsaved: true }
const nodes = [
  { prefix: 'a0', isEmpty: false, children: children({ 0: filled(8, 3), 2: filled(8, 4) }) },
  { prefix: 'b', isEmpty: true, children: children() },
]

test.each([
  ['root', { type: 'root', root: filled(16, 1), ...flags, contents: filled(8, 2) }],
  ['nodes', { type: 'request', id: 5, request: { type: 'nodes', nodes } }],
  [
    'documents',
    { type: 'request', id: 6, request: { type: 'documents', documents: [{ id: 'x' }], maxBytes: 16_384 } },
  ],
])('a message about %s keeps its frozen form', (name, message) => {
  expect(decodeSyncMessage(bytesOf(name))).toEqual(message)
  expect(encodeSyncMessage(message)).toEqual(bytesOf(name))
})
