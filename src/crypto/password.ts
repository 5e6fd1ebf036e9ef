import { type ScryptOpts, scryptAsync } from '@noble/hashes/scrypt.js'
import { utf8 } from '../base/bytes.ts'
import { SECRET_BYTES } from './keys.ts'

/** 64 MiB, twice over: what a phone can spare. Part of the key format, so it never changes. */
const COST = { N: 2 ** 16, r: 8, p: 2, dkLen: SECRET_BYTES }

export type Scrypt = (
  password: Uint8Array,
  salt: Uint8Array,
  options: ScryptOpts,
) => Uint8Array | Promise<Uint8Array>

/** Works in short tasks. `checkWanted` is called along the way, and stops the work by throwing. */
export async function stretchPassword(
  password: string,
  sessionId: string,
  checkWanted: () => void,
  scrypt: Scrypt = scryptAsync,
): Promise<Uint8Array> {
  const salt = utf8(`reconverge 1 password ${sessionId}`)
  return scrypt(utf8(password), salt, { ...COST, onProgress: checkWanted })
}
