// Node's own Ed25519, for long runs, where a mailbox's signatures would take most of the time. The bytes are the same.
import { createPrivateKey, createPublicKey, sign as signNatively } from 'node:crypto'

export { verify } from '../../../src/node/mailbox-server/native-crypto.ts'

const privateKeyOf = (secret) =>
  createPrivateKey({
    format: 'jwk',
    key: { kty: 'OKP', crv: 'Ed25519', d: Buffer.from(secret).toString('base64url'), x: '' },
  })

export const verifyKeyOf = (secret) =>
  new Uint8Array(Buffer.from(createPublicKey(privateKeyOf(secret)).export({ format: 'jwk' }).x, 'base64url'))

export const sign = (message, secret) => new Uint8Array(signNatively(null, message, privateKeyOf(secret)))

/** Native code has no slow first run. */
export function prepareSignatures() {}
