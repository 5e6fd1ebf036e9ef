// A module of its own, so that long simulations can put Node's faster X25519 in its place.
import { x25519 as curve } from '@noble/curves/ed25519.js'

export const x25519 = {
  // The package's own `getPublicKey` first builds a table, which takes as long as thirty of these.
  getPublicKey: (secret: Uint8Array): Uint8Array => curve.scalarMult(secret, curve.GuBytes),
  getSharedSecret: (secret: Uint8Array, theirs: Uint8Array): Uint8Array =>
    curve.getSharedSecret(secret, theirs),
}
