import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { ClassicLevel } from 'classic-level'
import { expect, onTestFinished, test, vi } from 'vitest'
import { LevelStorage } from '../../../src/node/level-storage.ts'
import { temporaryFolder } from '../../support/processes.ts'

function open(directory: string) {
  const storage = new LevelStorage(directory)
  onTestFinished(() => storage.close())
  return storage
}

test('closing waits for writes, which are there afterwards', async () => {
  const folder = join(temporaryFolder(), 'not', 'made yet')
  const first = open(folder)
  const writes = [first.set('a', Uint8Array.of(0, 1, 2).subarray(1)), first.set('empty', new Uint8Array())]
  await Promise.all([first.close(), ...writes])
  await expect(first.get('a')).rejects.toMatchObject({ code: 'StorageError' })
  const second = open(folder)
  expect(await second.get('a')).toStrictEqual(Uint8Array.of(1, 2))
  expect(await second.get('empty')).toStrictEqual(new Uint8Array())
})

test('keys are listed by prefix, whatever character follows it', async () => {
  const storage = open(temporaryFolder())
  const inside = ['a/', 'a/\0', 'a/z', 'a/\uffff', 'a/\u{10ffff}x']
  for (const key of [...inside, 'a', 'a0', 'b']) await storage.set(key, Uint8Array.of(1))
  expect(await storage.keys('a/')).toEqual(inside)
  expect(await storage.keys('')).toHaveLength(8)
})

test('every write asks LevelDB to sync', async () => {
  const [put, del] = [vi.spyOn(ClassicLevel.prototype, 'put'), vi.spyOn(ClassicLevel.prototype, 'del')]
  onTestFinished(() => void vi.restoreAllMocks())
  const storage = open(temporaryFolder())
  await storage.set('a', Uint8Array.of(1))
  await storage.remove('a')
  expect(put).toHaveBeenCalledWith('a', Uint8Array.of(1), { sync: true })
  expect(del).toHaveBeenCalledWith('a', { sync: true })
})

test('a folder in use is named, and works once it is free', async () => {
  const folder = temporaryFolder()
  const [first, second] = [open(folder), open(folder)]
  await first.set('a', Uint8Array.of(1))
  await expect(second.get('a')).rejects.toMatchObject({
    code: 'StorageError',
    message: expect.stringContaining(`${JSON.stringify(folder)} is in use`),
  })
  await first.close()
  expect(await second.get('a')).toEqual(Uint8Array.of(1))
})

test("the user's files in the folder are left alone, even if named like LevelDB's", async () => {
  const folder = temporaryFolder()
  for (const name of ['1.log', 'LOG']) writeFileSync(join(folder, name), 'mine')
  await open(folder).set('a', Uint8Array.of(1))
  for (const name of ['1.log', 'LOG']) expect(readFileSync(join(folder, name), 'utf8')).toBe('mine')
})

test('a path that is no folder is refused', async () => {
  expect(() => new LevelStorage('')).toThrow(/directory must be/)
  const file = join(temporaryFolder(), 'file')
  writeFileSync(file, '')
  await expect(open(file).keys('')).rejects.toThrow(/Could not open the data in .*file/)
})
