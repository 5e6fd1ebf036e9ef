import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { gunzipSync } from 'node:zlib'
import { expect, test } from 'vitest'
import { decodeMessage, encodeMessage } from '../../../src/attachments/messages.ts'
import { join, loaded } from '../storage/clients.ts'
import { storageFrom } from '../storage/support.ts'
import { MESSAGES } from './samples.ts'
import { CHUNK } from './support.ts'

const read = (name: string) =>
  gunzipSync(readFileSync(new URL(`../../fixtures/attachments-1/${name}.gz`, import.meta.url)))
const frozen = JSON.parse(read('attachments.json').toString())
const PLAN = 'plan '.repeat(60_000)

const sha256 = (bytes) => createHash('sha256').update(bytes).digest()
/** As docs/storage.md says, with no code of the kit's. */
const idOf = (size: number[], chunks: string[]) =>
  sha256(Buffer.concat([Buffer.from([1, ...size]), ...chunks.map(sha256)])).toString('base64url')

async function expectContents(session) {
  const plan = idOf([0xe0, 0xa7, 0x12], [PLAN.slice(0, CHUNK), PLAN.slice(CHUNK)])
  expect(await session.attachments.list()).toEqual([
    { documentId: 'notes', id: plan, size: 300_000, name: 'plan 😀.txt', type: 'text/plain' },
    { documentId: 'other', id: idOf([0], []), size: 0, name: '', type: '' },
  ])
  expect(await (await session.attachments.get(plan)).text()).toBe(PLAN)
  expect(await session.attachments.has(idOf([0], []))).toBe(true)
  expect((await loaded(session.openTextDoc('notes'))).getText()).toBe('See the plan')
}

test('frozen storage with attachments opens', async () => {
  const storage = await storageFrom(frozen.storage)
  const { session, errors } = join({ storage })
  await expectContents(session)
  expect(errors).toEqual([])
})

test('a frozen export of format 2 imports', async () => {
  const { session } = join()
  await session.import(read('export.bin'))
  await expectContents(session)
})

test('messages about attachments keep their frozen form', () => {
  const messages = frozen.messages.map((hex) => new Uint8Array(Buffer.from(hex, 'hex')))
  expect(messages.map(decodeMessage)).toEqual(MESSAGES)
  expect(MESSAGES.map(encodeMessage)).toEqual(messages)
})
