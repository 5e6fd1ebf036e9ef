import type { Client } from 'reconverge'
import { createSimulation } from 'reconverge/testing'
import { expect, onTestFinished, test } from 'vitest'

const room = (client: Client) => client.createSession('room')
const names = (client: Client) =>
  room(client)
    .awareness.getUsers()
    .map(({ name }) => name)
    .sort()

async function meet(...userNames: string[]) {
  const sim = createSimulation({ seed: 1, latencyMs: [10, 40] })
  onTestFinished(() => sim.close())
  const clients = userNames.map((userName) => sim.addClient({ userName, userId: userName }))
  for (const client of clients) room(client)
  await sim.until(() => clients.every((client) => names(client).length === clients.length))
  await sim.settle()
  return { sim, clients }
}

test('a user who reconnects without changing presence is seen again at once', async () => {
  const { sim, clients } = await meet('ada', 'bob')
  const [ada, bob] = clients
  room(ada).openTextDoc('notes').insert(0, 'text')
  room(ada).openTextDoc('notes').awareness.setLocalStateField('tool', 'pen')
  room(ada).awareness.setCursor('notes', 2)
  const editor = room(bob).openTextDoc('notes').awareness
  for (let round = 0; round < 3; round++) {
    await sim.advance(1000)
    await sim.until(room(ada).disconnect())
    await sim.advance(200)
    expect([names(ada), names(bob), editor.getStates().size]).toEqual([['ada'], ['bob'], 1])
    await sim.until(room(ada).connect())
    await sim.until(() => room(bob).peers().length === 1)
    expect(room(bob).awareness.getCursors('notes')).toMatchObject([{ userName: 'ada', position: 2 }])
    expect([...editor.getStates().values()][1]).toMatchObject({ tool: 'pen', user: { name: 'ada' } })
  }
})

test('five reloads leave one entry, which is gone within 15 s of a crash', async () => {
  const { sim, clients } = await meet('ada', 'bob')
  let [ada, bob] = clients
  for (let reload = 0; reload < 5; reload++) {
    await sim.until(ada.close())
    ada = sim.addClient({ userName: 'ada', userId: 'ada' })
    await sim.until(() => names(ada).length > 1)
    await sim.advance(200)
    expect(names(bob)).toEqual(['ada', 'bob'])
  }
  sim.crash(ada)
  await sim.advance(15_000)
  expect(names(bob)).toEqual(['bob'])
})

test('five reloads that say no goodbye leave one entry within 15 s', async () => {
  const { sim, clients } = await meet('ada', 'bob')
  let [ada, bob] = clients
  for (let reload = 0; reload < 5; reload++) {
    ada = await sim.restart(ada)
    await sim.until(() => names(ada).includes('bob'))
  }
  await sim.advance(15_000)
  const users = room(bob).awareness.getUsers()
  expect(users.map(({ peerId }) => peerId)).toEqual([bob.peerId, ada.peerId])
})

test('a tab whose timers run once a minute never seems to leave', async () => {
  const { sim, clients } = await meet('ada', 'bob', 'cy')
  const [ada, bob] = clients
  const { host } = sim.deviceOf(ada)
  const after = host.after.bind(host)
  host.after = (delayMs, callback) => after(delayMs + 60_000 - ((sim.now + delayMs) % 60_000), callback)
  const changes = []
  for (const client of clients) {
    room(client).subscribe(({ type }) => type.startsWith('peer') && changes.push(type))
    room(client).awareness.subscribe(({ type }) => type === 'userOffline' && changes.push(type))
  }
  for (let step = 0; step < 30; step++) {
    room(bob).awareness.setData({ step })
    await sim.advance(10_000)
    expect(
      room(ada)
        .awareness.getUsers()
        .find(({ name }) => name === 'bob').data,
    ).toEqual({ step })
  }
  expect(changes).toEqual([])
})
