// Node's own X25519, for long runs, where handshakes would take a third of the time. The bytes are the same.
import { createPrivateKey, createPublicKey, diffieHellman } from 'node:crypto'

const jwk = (fields) => ({ format: 'jwk', key: { kty: 'OKP', crv: 'X25519', ...fields } })
const encode = (bytes) => Buffer.from(bytes).toString('base64url')
const privateKeyOf = (secret) => createPrivateKey(jwk({ d: encode(secret), x: '' }))

export const x25519 = {
  getPublicKey: (secret) =>
    new Uint8Array(Buffer.from(privateKeyOf(secret).export({ format: 'jwk' }).x, 'base64url')),
  getSharedSecret: (secret, theirs) =>
    new Uint8Array(
      diffieHellman({
        privateKey: privateKeyOf(secret),
        publicKey: createPublicKey(jwk({ x: encode(theirs) })),
      }),
    ),
}
