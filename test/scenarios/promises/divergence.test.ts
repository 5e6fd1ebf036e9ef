import { expect, test } from 'vitest'
import { MINUTE, SECOND } from '../support/story.ts'
import { startPromises } from './support.ts'

/** Each writes its text, apart from the others and under the same client id. */
async function diverge(texts: string[]) {
  const story = startPromises()
  const { sim } = story
  const people = await story.meet(...texts.map((_, index) => `Peer ${index}`))
  sim.partition(...people.map(({ client }) => [client]))
  for (const [index, { notes }] of people.entries()) {
    notes.ydoc.clientID = 7
    notes.insert(0, texts[index])
  }
  await sim.advance(MINUTE)
  sim.heal({ wake: true })

  async function documentsOf({ session }) {
    const texts = {}
    for (const { id } of await sim.until(session.listDocuments())) {
      const doc = session.openTextDoc(id)
      await sim.until(doc.loaded)
      texts[id] = doc.getText()
    }
    return texts
  }
  return { ...story, people, documentsOf }
}

test('equal histories with other contents are noticed unasked, and one call mends them', async () => {
  const { sim, people, documentsOf, reload, expectGreen, takeErrors } = await diverge(['yes', 'no!'])
  const [ada, bob] = people
  const events = []
  ada.session.subscribe((event) => event.type === 'documentDiverged' && events.push(event))
  await sim.settle()
  await sim.advance(10 * SECOND)
  expect(events).toEqual([{ type: 'documentDiverged', documentId: 'notes', peerId: bob.client.peerId }])
  for (const person of people) {
    expect(person.session.status.sync).toBe('syncing')
    expect(takeErrors(person)).toEqual([expect.stringMatching(/"notes" has the same history.*mend/)])
  }
  await expect(sim.until(ada.session.whenSynced())).rejects.toThrow(/"notes" has the same history/)

  const copyId = await sim.until(ada.session.mend('notes'))
  expect(() => ada.notes.insert(0, 'x')).toThrow(/was mended. Open it again/)
  await expectGreen(ada)
  await sim.advance(10 * SECOND)
  expect(bob.session.status.sync).toBe('synced')
  expect(await sim.until(bob.session.mend('notes'))).toBeUndefined()
  for (const person of people)
    expect(await documentsOf(await reload(person))).toEqual({ notes: 'no!', [copyId]: 'yes' })
})

test('a mend survives a crash that follows at once', async () => {
  const { sim, people, documentsOf, reload, takeErrors } = await diverge(['yes', 'no!'])
  await sim.until(() => people[0].errors.length > 0)
  const copyId = await sim.until(people[0].session.mend('notes'))
  expect(await documentsOf(await reload(people[0]))).toEqual({ notes: 'no!', [copyId]: 'yes' })
  people.forEach(takeErrors)
})

test.each([[['first', 'SECOND!']], [['aaa', 'bbb', 'bbb']], [['aaa', 'bbb', 'ccc', 'aaa']]])(
  'peers with %j that all mend on hearing of it end up agreeing, with every content',
  async (texts) => {
    const { sim, people, documentsOf, takeErrors } = await diverge(texts)
    for (const { session } of people) {
      session.subscribe(async (event) => {
        if (event.type !== 'documentDiverged') return
        await session.mend(event.documentId)
        session.openTextDoc(event.documentId)
      })
    }
    await sim.advance(2 * MINUTE)
    const ours = await documentsOf(people[0])
    for (const text of texts) expect(Object.values(ours)).toContainEqual(expect.stringContaining(text))
    for (const person of people) {
      expect(person.session.status.sync).toBe('synced')
      expect(await documentsOf(person)).toEqual(ours)
      expect(takeErrors(person).filter((message) => !/same history/.test(message))).toEqual([])
    }
  },
)

test('edits that share a name and cross as live updates are noticed with the next roots', async () => {
  const { sim, meet, takeErrors } = startPromises()
  const people = await meet('Ada', 'Bob')
  await sim.advance(MINUTE)
  for (const [index, { notes }] of people.entries()) {
    notes.ydoc.clientID = 7
    notes.insert(0, `${index}`)
  }
  await sim.advance(2 * SECOND)
  for (const person of people) {
    expect(takeErrors(person)).toEqual([expect.stringContaining('"notes" has the same history')])
    expect(person.session.status.sync).toBe('syncing')
  }
})

test('a closed document is noticed when it is opened', async () => {
  const { sim, people, takeErrors } = await diverge(['yes', 'no!'])
  for (const { session } of people) session.closeDoc('notes')
  await sim.settle()
  await sim.advance(MINUTE)
  people[0].session.openTextDoc('notes')
  await sim.advance(SECOND)
  expect(takeErrors(people[0])).toEqual([expect.stringContaining('"notes" has the same history')])
})

test('it is noticed while typing elsewhere keeps the roots apart', async () => {
  const { sim, people, takeErrors } = await diverge(['yes', 'no!'])
  const others = people.map(({ session }) => session.openTextDoc('other'))
  for (let count = 0; count < 2000 && people[0].errors.length === 0; count++) {
    for (const other of others) other.insert(0, 'x')
    await sim.advance(10)
  }
  expect(people.flatMap(takeErrors)).toContainEqual(expect.stringContaining('"notes" has the same history'))
})

test('mend says so when there is nobody to compare with', async () => {
  const { sim, join } = startPromises()
  await expect(sim.until(join('Ada').session.mend('notes'))).rejects.toMatchObject({ code: 'PeerNotFound' })
})
