import { scryptSync } from 'node:crypto'
import { expect, test, vi } from 'vitest'
import { stretchPassword } from '../../../src/crypto/password.ts'
import { MemoryStorage, MemoryTransport } from '../../../src/index.ts'
import { chain, expectUndisturbed, peerIdsOf } from '../../support/mock-member.ts'
import { peerOn, textOf, write } from '../../support/tapped-clients.ts'

// Node's scrypt is several times as fast. The first test shows that it gives the same.
vi.mock('../../../src/crypto/password.ts', () => ({
  stretchPassword: async (password, sessionId) =>
    scryptSync(password, `reconverge 1 password ${sessionId}`, 32, {
      N: 2 ** 16,
      r: 8,
      p: 2,
      maxmem: 2 ** 27,
    }),
}))

test('a password is stretched with scrypt, salted by the session, while timers go on', async () => {
  const real = await vi.importActual('../../../src/crypto/password.ts')
  let ticks = 0
  const timer = setInterval(() => ticks++)
  const secret = await real.stretchPassword('pässword', 'room', () => {})
  clearInterval(timer)
  expect(Buffer.from(secret)).toEqual(await stretchPassword('pässword', 'room'))
  expect(ticks).toBeGreaterThan(3)
})

test('the same letters, composed differently, are one password', async () => {
  const [a, b] = await chain(
    { session: { password: 'caf\u00e9 \uff21' } },
    { session: { password: 'cafe\u0301 A' } },
  )
  await expectUndisturbed(a, b)
  expect([...a.errors(), ...b.errors()]).toEqual([])
})

test('a wrong password: no data moves, members are undisturbed, and the joiner is told once', async () => {
  const right = { session: { password: 'right' } }
  const [a, b] = await chain(right, right)
  await write(a.session, 'notes', 'members only')
  const link = new MemoryTransport('joiner')
  const joiner = peerOn(link, { session: { password: 'wrong' } })
  await write(joiner.session, 'graffiti', 'let me in')
  for (const member of [a, b]) link.connectTo(member.transport.inner as MemoryTransport)

  await expect.poll(joiner.errors).not.toEqual([])
  await expectUndisturbed(a, b)
  expect(joiner.errors()).toMatchObject([
    { code: 'AccessDenied', message: expect.stringMatching(/another password/) },
  ])
  expect([...a.errors(), ...b.errors()]).toEqual([])
  expect(peerIdsOf(a)).toEqual(['b'])
  expect(await textOf(joiner.session, 'notes')).toBe('')
  expect(await textOf(a.session, 'graffiti')).toBe('')

  // The hint is not fatal: whoever comes with the same password is met.
  const friend = new MemoryTransport('friend')
  link.connectTo(friend)
  await expectUndisturbed(joiner, peerOn(friend, { session: { password: 'wrong' } }))
})

test('another password, or none, never reaches what is stored', async () => {
  const storage = new MemoryStorage()
  const open = (password) => peerOn(new MemoryTransport(), { storage, session: { password } }).session
  const first = open('right')
  await write(first, 'notes', 'mine')
  await first.flush()
  expect(await open('wrong').listDocuments()).toEqual([])
  expect(await open(undefined).listDocuments()).toEqual([])
  expect(await textOf(open('right'), 'notes')).toBe('mine')
})
