import { scrypt, scryptAsync } from '@noble/hashes/scrypt.js'
import { utf8 } from '../base/bytes.ts'
import { type Runtime, systemRuntime } from '../base/runtime.ts'
import { SECRET_BYTES } from './keys.ts'

/** 64 MiB, twice over: what a phone can spare. Part of the key format, so it never changes. */
const COST = { N: 2 ** 16, r: 8, p: 2, dkLen: SECRET_BYTES }

/** Works in short tasks. `checkWanted` is called along the way, and stops the work by throwing. */
export async function stretchPassword(
  password: string,
  sessionId: string,
  runtime: Runtime,
  checkWanted: () => void,
): Promise<Uint8Array> {
  const salt = utf8(`reconverge 1 password ${sessionId}`)
  // scryptAsync yields by real timers, which a run on virtual time could not repeat.
  if (runtime !== systemRuntime) return scrypt(utf8(password), salt, COST)
  return scryptAsync(utf8(password), salt, { ...COST, onProgress: checkWanted })
}
