import { readOnlyKey, type SessionOptions } from '../../index.ts'
import { type Flags, readEnvironment, usageError } from './flags.ts'
import { readSecretFile } from './secret-file.ts'

/** The key or password of each of `count` sessions. Files win over the environment. */
export async function readSessionSecrets(flags: Flags, count: number): Promise<SessionOptions[]> {
  const keyFiles = flags.all('key-file')
  const passwordFiles = flags.all('password-file')
  if (keyFiles.length > 0 && passwordFiles.length > 0) {
    throw usageError('Give --key-file or --password-file, not both')
  }
  const files = [...keyFiles, ...passwordFiles]
  if (files.length > 1 && files.length !== count) {
    throw usageError(
      `There are ${files.length} secret files for ${count} --session. Give one for all, or one for each, in order`,
    )
  }
  const secrets: SessionOptions[] = []
  for (const file of keyFiles) {
    secrets.push({ key: checkKey(await readSecretFile(file), `The file ${JSON.stringify(file)}`) })
  }
  for (const file of passwordFiles) secrets.push({ password: await readSecretFile(file) })
  const forAll = secrets[0] ?? fromEnvironment()
  return Array.from({ length: count }, (_, index) => secrets[index] ?? forAll)
}

function fromEnvironment(): SessionOptions {
  const key = readEnvironment('RECONVERGE_KEY')
  const password = readEnvironment('RECONVERGE_PASSWORD')
  if (key && password) throw usageError('Set RECONVERGE_KEY or RECONVERGE_PASSWORD, not both')
  return key ? { key: checkKey(key, 'RECONVERGE_KEY') } : { password }
}

/** A key has no spaces or quotes of its own; `echo "KEY" > file` on Windows leaves both. */
function checkKey(text: string, source: string): string {
  const key = text.trim().replace(/^(["'])(.*)\1$/, '$2')
  try {
    readOnlyKey(key)
  } catch {
    throw usageError(
      `${source} does not hold a key from generateKey() or readOnlyKey(). Was all of it copied?`,
    )
  }
  return key
}
