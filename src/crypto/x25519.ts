// A module of its own, so that long simulations can put Node's faster X25519 in its place.
export { x25519 } from '@noble/curves/ed25519.js'
