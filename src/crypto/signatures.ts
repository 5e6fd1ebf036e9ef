// Ed25519 from noble's compact package, which is under half the size of the one in @noble/curves.
import * as ed25519 from '@noble/ed25519'
import { sha512 } from '@noble/hashes/sha2.js'
import { bytesToHex } from '@noble/hashes/utils.js'

const SCALAR_BYTES = 32

/** The package has no synchronous hash of its own. Done on use, since importing us must have no effect. */
function provideHash(): void {
  ed25519.hashes.sha512 ??= sha512
}

/**
 * The public key of RFC 8032, section 5.1.5. The package's own function first builds a table for the base point,
 * which would hold up opening a session for 20 ms. The negated base point has no table, and takes about 3 ms.
 */
export function verifyKeyOf(signingKey: Uint8Array): Uint8Array {
  const hashed = BigInt(`0x${bytesToHex(sha512(signingKey).slice(0, SCALAR_BYTES).reverse())}`)
  const clamped = (hashed & (2n ** 254n - 8n)) | (2n ** 254n)
  const { Point } = ed25519
  return Point.BASE.negate()
    .multiply(clamped % Point.CURVE().n)
    .negate()
    .toBytes()
}

/** Builds the table that signing and verifying need, if that is yet to be done. Call it while waiting for a peer. */
export function prepareSignatures(): void {
  ed25519.Point.BASE.multiply(2n)
}

export function sign(message: Uint8Array, signingKey: Uint8Array): Uint8Array {
  provideHash()
  return ed25519.sign(message, signingKey)
}

export function verify(signature: Uint8Array, message: Uint8Array, verifyKey: Uint8Array): boolean {
  provideHash()
  return ed25519.verify(signature, message, verifyKey)
}
