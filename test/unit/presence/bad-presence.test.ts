import fc from 'fast-check'
import { expect, test } from 'vitest'
import * as Y from 'yjs'
import { Writer } from '../../../src/base/binary.ts'
import { SdkError } from '../../../src/base/errors.ts'
import { MAX_PRESENCE_BYTES } from '../../../src/base/limits.ts'
import { createRoom } from './room.ts'

const RUNS = Number(process.env.FUZZ_RUNS ?? 3000)

const state = ({ version = 1, name = 'eve', status = 0, data = '' }) =>
  new Writer().byte(version).string('').string(name).byte(status).string(data).uint(0).finish()

test('the plainest state is valid', () => {
  const ada = createRoom().join('ada')
  ada.presence.receive('eve', state({}))
  expect(ada.presence.nameOf('eve')).toBe('eve')
})

test.each([
  ['nothing', new Uint8Array(), 'SerializationError'],
  ['an unknown version', state({ version: 2 }), 'SerializationError'],
  ['an empty name', state({ name: '' }), 'SerializationError'],
  ['a name with a control character', state({ name: 'a\u001b[2J' }), 'SerializationError'],
  ['a long name', state({ name: 'x'.repeat(257) }), 'LimitExceeded'],
  ['an unknown status', state({ status: 9 }), 'LimitExceeded'],
  ['data that is no object', state({ data: 'null' }), 'SerializationError'],
  ['data that is not finite', state({ data: '{"a":1e999}' }), 'SerializationError'],
  ['deep data', state({ data: `{"a":${'['.repeat(30_000)}${']'.repeat(30_000)}}` }), 'SerializationError'],
  ['too much', state({ data: `{"a":"${'x'.repeat(MAX_PRESENCE_BYTES)}"}` }), 'LimitExceeded'],
])('%s is refused, and changes nothing', (_, bytes, code) => {
  const room = createRoom()
  const ada = room.join('ada')
  room.join('eve')
  const before = ada.awareness.getUsers()
  expect(() => ada.presence.receive('eve', bytes)).toThrow(expect.objectContaining({ code }))
  expect(ada.awareness.getUsers()).toEqual(before)
})

test('__proto__ in data is plain data', () => {
  const ada = createRoom().join('ada')
  ada.presence.receive('eve', state({ data: '{"__proto__":{"admin":true}}' }))
  const { data } = ada.awareness.getUsers()[1]
  expect([Object.keys(data), data.admin]).toEqual([['__proto__'], undefined])
})

test('a damaged state gives an SdkError, or presence that editors can draw', { timeout: 600_000 }, () => {
  const room = createRoom()
  const [ada, eve] = [room.join('ada'), room.join('eve', 'person')]
  const doc = ada.open('The fox jumped.')
  const editor = ada.share(doc)
  eve.share(eve.open(doc)).setLocalStateField('tool', { size: [1] })
  eve.awareness.setSelection('notes', 4, 15)
  eve.awareness.setStatus({ custom: 'busy' })
  eve.awareness.setData({ a: 1 })
  const valid = eve.presence.localState()
  const roots = [...doc.ydoc.share.keys()]
  const damage = fc.array(fc.tuple(fc.nat(valid.length - 1), fc.nat(255), fc.nat(2)), { maxLength: 3 })
  let accepted = 0
  fc.assert(
    fc.property(damage, (edits) => {
      const bytes = [...valid]
      for (const [at, byte, removed] of edits) bytes.splice(at, removed, byte)
      try {
        ada.presence.receive('eve', Uint8Array.from(bytes))
        accepted++
      } catch (error) {
        return error instanceof SdkError
      }
      const canDraw = [...editor.getStates().values()].every(({ user, cursor }) => {
        const found = cursor && Y.createAbsolutePositionFromRelativePosition(cursor.head, doc.ydoc)
        return /^#[0-9a-f]{6}$/.test(user.color) && (found?.index ?? 0) <= doc.length
      })
      return canDraw && ada.awareness.getCursors('notes').every(({ position }) => position <= doc.length)
    }),
    { seed: 1, numRuns: RUNS },
  )
  expect(accepted).toBeGreaterThan(RUNS / 10)
  expect([...doc.ydoc.share.keys()]).toEqual(roots)
  expect(room.errors).toEqual([])
})
