import { ed25519 } from '@noble/curves/ed25519.js'

export function verifyKeyOf(signingKey: Uint8Array): Uint8Array {
  return ed25519.getPublicKey(signingKey)
}

export function sign(message: Uint8Array, signingKey: Uint8Array): Uint8Array {
  return ed25519.sign(message, signingKey)
}

export function verify(signature: Uint8Array, message: Uint8Array, verifyKey: Uint8Array): boolean {
  return ed25519.verify(signature, message, verifyKey)
}
