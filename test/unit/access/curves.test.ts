import { ed25519, x25519 as stock } from '@noble/curves/ed25519.js'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { sign, verify, verifyKeyOf } from '../../../src/crypto/signatures.ts'
import { x25519 } from '../../../src/crypto/x25519.ts'

const key = fc.uint8Array({ minLength: 32, maxLength: 32 })
const runs = { seed: 25_519, numRuns: 25 }

test('key agreement gives what @noble/curves gives, and refuses a point of low order', () => {
  const property = fc.property(key, key, (ours, theirs) => {
    const publicKey = stock.getPublicKey(theirs)
    expect(x25519.getPublicKey(theirs)).toEqual(publicKey)
    expect(x25519.getSharedSecret(ours, publicKey)).toEqual(stock.getSharedSecret(ours, publicKey))
    expect(() => x25519.getSharedSecret(ours, new Uint8Array(32))).toThrow()
  })
  fc.assert(property, runs)
})

test('signatures are those of @noble/curves, and others are refused without a throw', () => {
  const property = fc.property(key, key, (signingKey, message) => {
    const [verifyKey, signature] = [verifyKeyOf(signingKey), sign(message, signingKey)]
    expect([verifyKey, signature]).toEqual([
      ed25519.getPublicKey(signingKey),
      ed25519.sign(message, signingKey),
    ])
    expect(verify(signature, message, verifyKey)).toBe(true)
    expect(verify(signature, message.subarray(1), verifyKey)).toBe(false)
    expect(verify(new Uint8Array(64).fill(255), message, verifyKey)).toBe(false)
  })
  fc.assert(property, runs)
})
