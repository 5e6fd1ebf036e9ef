import { MemoryStorage } from 'reconverge'
import { expect, test } from 'vitest'
import { concatBytes, utf8 } from '../../../src/base/bytes.ts'
import { addChecksum } from '../../../src/storage/record-value.ts'
import { join } from '../storage/clients.ts'
import { CHUNK, digest, NOTES, noise } from './support.ts'

const SIGNATURE = 'reconverge export\n'
const FILE = noise(2 * CHUNK + 3)
const formatOf = (file: Uint8Array) => file[SIGNATURE.length + 16]

async function sessionWithFile() {
  const { session } = join()
  session.openTextDoc('notes').insert(0, 'see the plan')
  const ref = await session.attachments.add(FILE, { ...NOTES, name: 'plan.pdf' })
  return { session, ref }
}

test('an export carries attachments, each once, and importing it twice changes nothing more', async () => {
  const { session, ref } = await sessionWithFile()
  void session.attachments.add(FILE, { documentId: 'other' })
  const empty = await session.attachments.add(new Uint8Array(), NOTES)
  const file = await session.export()
  expect(formatOf(file)).toBe(2)
  expect(file.length).toBeLessThan(FILE.length + 1000)
  const target = join({}, {}, 'elsewhere').session
  for (const _ of [1, 2]) await target.import(file)
  expect(await target.attachments.list()).toEqual(await session.attachments.list())
  expect(await digest(await target.attachments.get(ref.id))).toBe(await digest(FILE))
  expect(await target.attachments.has(empty.id)).toBe(true)
  expect(await target.merkleRoot()).toBe(await session.merkleRoot())
  await expect(target.whenSynced({ timeoutMs: 10 })).rejects.toThrow('plan.pdf')
})

test('without attachments, an export has format 1', async () => {
  const { session, ref } = await sessionWithFile()
  const bare = await session.export({ attachments: false })
  await session.attachments.remove(ref.id, NOTES)
  expect([bare, await session.export(), await join().session.export()].map(formatOf)).toEqual([1, 1, 1])

  const { session: target, errors } = join()
  await target.import(bare)
  expect(await target.attachments.list()).toMatchObject([ref])
  expect(formatOf(await target.export())).toBe(1)
  expect(errors.map(String)).toEqual([expect.stringContaining('The export lacks 1 of 1 attachments')])
})

test('an import undoes no later removal', async () => {
  const { session, ref } = await sessionWithFile()
  const file = await session.export()
  await session.attachments.remove(ref.id, NOTES)
  await session.import(file)
  expect(await session.attachments.list()).toEqual([])
})

test("a deleted document comes back under a new id with its attachments, and rename sees only the app's ids", async () => {
  const { session, ref } = await sessionWithFile()
  const file = await session.export()
  await session.deleteDoc('notes')
  await session.compact()
  const asked = []
  for (const _ of [1, 2]) await session.import(file, { rename: (id) => asked.push(id) && `${id}-restored` })
  await session.compact()
  expect(asked).toEqual(['notes', 'notes'])
  expect(await session.attachments.list()).toEqual([{ ...ref, documentId: 'notes-restored' }])
  expect(await digest(await session.attachments.get(ref.id))).toBe(await digest(FILE))
})

test('a damaged export changes nothing, even if its checksum was made to fit', async () => {
  const file = await (await sessionWithFile()).session.export()
  const body = file.slice(SIGNATURE.length + 17)
  const sealed = (bytes) => concatBytes([utf8(SIGNATURE), addChecksum(SIGNATURE, 2, bytes)])
  expect(await digest(sealed(body))).toBe(await digest(file))
  const flipped = body.slice()
  flipped[body.length - 5] ^= 1
  const storage = new MemoryStorage()
  const { session } = join({ storage })
  for (const bad of [file.subarray(0, -1), sealed(flipped), sealed(body.subarray(0, -1))]) {
    await expect(session.import(bad)).rejects.toMatchObject({ code: 'SerializationError' })
  }
  await expect(session.import(file, { rename: () => '' })).rejects.toMatchObject({ code: 'InvalidArgument' })
  await session.flush()
  expect(await storage.keys('')).toEqual([])
})
