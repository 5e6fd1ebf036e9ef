import { createPrivateKey, createPublicKey } from 'node:crypto'
import { expect, test } from 'vitest'
import { systemRuntime } from '../../../src/base/runtime.ts'
import { EphemeralKeys } from '../../../src/crypto/ephemeral-keys.ts'
import { verifyKeyOf } from '../../../src/crypto/signatures.ts'
import { x25519 } from '../../../src/crypto/x25519.ts'
import { SeededRandom } from '../../../src/testing/simulation/seeded-random.ts'

const random = new SeededRandom('curves')
const SECRETS = [
  new Uint8Array(32),
  new Uint8Array(32).fill(255),
  ...Array.from({ length: 40 }, () => random.bytes(32)),
]

test.each([
  ['Ed25519', verifyKeyOf],
  ['X25519', x25519.getPublicKey],
])("%s public keys, made without a table, are those of Node's own implementation", (crv, publicKeyOf) => {
  for (const secret of SECRETS) {
    const key = { kty: 'OKP', crv, d: Buffer.from(secret).toString('base64url'), x: '' }
    const { x } = createPublicKey(createPrivateKey({ format: 'jwk', key })).export({ format: 'jwk' })
    expect(Buffer.from(publicKeyOf(secret)).toString('base64url')).toBe(x)
  }
})

test('a key that was made ahead serves one handshake only', () => {
  const keys = new EphemeralKeys(systemRuntime)
  keys.prepare()
  const [ahead, next] = [keys.take(), keys.take()]
  expect(ahead.publicKey).toEqual(x25519.getPublicKey(ahead.ephemeralKey))
  expect(next.ephemeralKey).not.toEqual(ahead.ephemeralKey)
  expect(next.publicKey).toBeUndefined()
})
