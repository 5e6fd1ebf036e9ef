import { randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { bytesToHex, hexToBytes } from '@noble/hashes/utils.js'
import { expect, test } from 'vitest'
import { utf8 } from '../../../src/base/bytes.ts'
import { NoiseHandshake, seal, unseal } from '../../../src/crypto/noise.ts'
import { dataPath, needData } from '../../support/data.ts'

test('matches the cacophony vector for Noise_NNpsk0_25519_ChaChaPoly_SHA256', (context) => {
  needData(context)
  const vector = JSON.parse(readFileSync(dataPath('noise-nnpsk0.json'), 'utf8'))
  const sides = ['init', 'resp'].map(
    (side) =>
      new NoiseHandshake({
        initiator: side === 'init',
        prologue: hexToBytes(vector[`${side}_prologue`]),
        sharedSecret: hexToBytes(vector[`${side}_psks`][0]),
        ephemeralKey: hexToBytes(vector[`${side}_ephemeral`]),
      }),
  )
  for (const index of [0, 1]) {
    const { payload, ciphertext } = vector.messages[index]
    expect(sides[index].write(hexToBytes(payload))).toEqual(hexToBytes(ciphertext))
    expect(sides[1 - index].read(hexToBytes(ciphertext))).toEqual(hexToBytes(payload))
  }
  const keys = sides.map((side) => side.finish())
  expect(keys.map(({ handshakeHash }) => bytesToHex(handshakeHash))).toEqual(
    Array(2).fill(vector.handshake_hash),
  )
  for (const [index, { payload, ciphertext }] of vector.messages.slice(2).entries()) {
    const counter = index >> 1
    expect(bytesToHex(seal(keys[index % 2].send, counter, hexToBytes(payload)))).toBe(ciphertext)
    expect(unseal(keys[1 - (index % 2)].receive, counter, hexToBytes(ciphertext))).toEqual(
      hexToBytes(payload),
    )
  }
})

const side = (initiator: boolean, secret = 1, prologue = 'a b') =>
  new NoiseHandshake({
    initiator,
    prologue: utf8(prologue),
    sharedSecret: new Uint8Array(32).fill(secret),
    ephemeralKey: randomBytes(32),
  })

test('two ends with one secret agree on keys, which open only with the right counter', () => {
  const [first, second] = [side(true), side(false)]
  second.read(first.write())
  first.read(second.write())
  const [ours, theirs] = [first.finish(), second.finish()]
  const sealed = seal(ours.send, 7, utf8('hello'))
  expect(ours.handshakeHash).toEqual(theirs.handshakeHash)
  expect(unseal(theirs.receive, 7, sealed)).toEqual(utf8('hello'))
  expect(unseal(theirs.receive, 8, sealed)).toBeUndefined()
  expect(unseal(ours.receive, 7, sealed)).toBeUndefined()
})

test('another secret or prologue fails at the first message', () => {
  expect(side(false, 2).read(side(true).write())).toBeUndefined()
  expect(side(false, 1, 'a c').read(side(true).write())).toBeUndefined()
})
