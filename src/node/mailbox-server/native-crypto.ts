// Node's own primitives give the same results as those that clients use, many times as fast.

import { createHash, createPublicKey, verify as verifyNatively } from 'node:crypto'
import { toBase64Url } from '../../base/bytes.ts'

export function sha256(bytes: Uint8Array): Uint8Array {
  return createHash('sha256').update(bytes).digest()
}

export function verify(signature: Uint8Array, message: Uint8Array, verifyKey: Uint8Array): boolean {
  const key = createPublicKey({
    format: 'jwk',
    key: { kty: 'OKP', crv: 'Ed25519', x: toBase64Url(verifyKey) },
  })
  return verifyNatively(null, message, key, signature)
}
