// Ed25519 from noble's compact package, which is under half the size of the one in @noble/curves.
import * as ed25519 from '@noble/ed25519'
import { sha512 } from '@noble/hashes/sha2.js'

/** The package has no synchronous hash of its own. Done on use, since importing us must have no effect. */
function provideHash(): void {
  ed25519.hashes.sha512 ??= sha512
}

export function verifyKeyOf(signingKey: Uint8Array): Uint8Array {
  provideHash()
  return ed25519.getPublicKey(signingKey)
}

export function sign(message: Uint8Array, signingKey: Uint8Array): Uint8Array {
  provideHash()
  return ed25519.sign(message, signingKey)
}

export function verify(signature: Uint8Array, message: Uint8Array, verifyKey: Uint8Array): boolean {
  provideHash()
  return ed25519.verify(signature, message, verifyKey)
}
