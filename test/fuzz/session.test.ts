import { expect, test } from 'vitest'
import { decodeEnvelope, encodeEnvelope } from '../support/envelopes.ts'
import { chain, expectUndisturbed, joinMock } from '../support/mock-member.ts'
import { seeded } from '../support/seeded.ts'
import { mutateBytes } from './mutate.ts'
import { ENVELOPES, HOP } from './wire-targets.ts'

const MOCKS = 30
const MESSAGES_EACH = 25

test('damaged messages that get past the parser harm no running session', async () => {
  const [a, b] = await chain({}, {})
  const random = seeded(1)
  for (let index = 0; index < MOCKS; index++) {
    const mock = await joinMock(a, { id: `mock${index}` })
    for (let sent = 0; sent < MESSAGES_EACH; ) {
      // A fresh serial, or a broadcast would be taken for a repeat.
      const sample = encodeEnvelope({ ...random.pick(ENVELOPES), serial: 100 * index + sent }, HOP)
      const bytes = mutateBytes(random, [sample])
      if (!isReadable(bytes)) continue
      mock.sendBytes(bytes)
      sent++
    }
  }
  await expectUndisturbed(a, b)
  const errors = [...a.errors(), ...b.errors()]
  expect(errors.length).toBeGreaterThan(0)
  expect(errors.filter(({ code }) => code === 'Internal')).toEqual([])
})

function isReadable(bytes: Uint8Array) {
  try {
    return decodeEnvelope(bytes, HOP) !== undefined
  } catch {
    return false
  }
}
