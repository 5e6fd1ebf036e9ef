import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { readSecretFile } from '../../../src/node/command/secret-file.ts'
import { temporaryFolder } from '../../support/processes.ts'

function read(content: string | Buffer) {
  const path = join(temporaryFolder(), 'secret')
  writeFileSync(path, content)
  return readSecretFile(path)
}

const SECRET = 'pass wörd 😀 '
const ENCODINGS = {
  'UTF-8': (text) => Buffer.from(text),
  'UTF-16LE': (text) => Buffer.from(text, 'utf16le'),
  'UTF-16BE': (text) => Buffer.from(text, 'utf16le').swap16(),
}

test.for(Object.keys(ENCODINGS))(
  '%s is read with any mark, line ending and blank lines',
  async (encoding) => {
    for (const before of ['', '\ufeff', '\r\n', '\ufeff\n']) {
      for (const after of ['', '\n', '\r\n', '\r', '\r\n\r\n', '\n \n']) {
        expect(await read(ENCODINGS[encoding](before + SECRET + after))).toBe(SECRET)
      }
    }
  },
)

test.for([
  ['', 'is empty'],
  ['\ufeff\r\n', 'is empty'],
  ['hunter2\nhunter3\n', 'has 2 lines'],
  [Buffer.from('hunter2é', 'latin1'), 'Save it as UTF-8'],
  [Buffer.from([0xff, 0xfe, 0, 0, 0x68, 0, 0, 0]), 'Save it as UTF-8'],
  ['hunter2'.repeat(10_000), 'too large'],
] as const)('bad file %# is refused without being quoted', async ([content, message]) => {
  const error = await read(content).catch((thrown) => thrown)
  expect(error).toMatchObject({ code: 'InvalidArgument', message: expect.stringContaining(message) })
  expect(error.message).not.toContain('hunter')
})

test('a missing file and a folder are named', async () => {
  const folder = temporaryFolder()
  await expect(readSecretFile(join(folder, 'absent'))).rejects.toThrow(/absent" could not be read/)
  await expect(readSecretFile(folder)).rejects.toThrow(/could not be read/)
})
