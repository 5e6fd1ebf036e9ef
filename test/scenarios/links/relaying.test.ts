import { expect, test } from 'vitest'
import { lines, MINUTE, SECOND, startStory, writeLine } from '../support/story.ts'

test.each([
  ['a chain', 'mesh'],
  ['a triangle', 'direct'],
])('in %s, edits, presence and messages reach everyone once, and then traffic stops', async (shape, via) => {
  const { sim, join } = startStory()
  const [a, b, c] = [join('a'), join('b'), join('c')]
  if (shape === 'a chain') sim.block(a.client, c.client)
  await sim.settle()
  await sim.advance(MINUTE)
  expect(c.session.peers().find(({ userName }) => userName === 'a')?.via).toBe(via)

  const heard = [b, c].map(({ session, notes }) => {
    const types: string[] = []
    notes.subscribe(({ type }) => types.push(type))
    session.awareness.subscribe(({ type }) => types.push(type))
    session.subscribe(({ type }) => type === 'message' && types.push(type))
    return types
  })
  writeLine(a, 'hello')
  a.session.awareness.setStatus({ custom: 'busy' })
  a.session.sendMessage('ping')
  await sim.advance(30 * SECOND)
  for (const types of heard) expect(types.sort()).toEqual(['message', 'remoteUpdate', 'userUpdated'])
  expect(lines(c)).toEqual(['hello'])
  expect(c.session.awareness.getUsers().find(({ name }) => name === 'a')?.status).toEqual({ custom: 'busy' })

  // What is left is heartbeats and the occasional root.
  const before = sim.traffic().bytes
  await sim.advance(MINUTE)
  expect((sim.traffic().bytes - before) / 60 / 3).toBeLessThan(30)
})
