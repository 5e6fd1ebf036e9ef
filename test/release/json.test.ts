import { expect, test } from 'vitest'
import { randomJsonEdit } from '../unit/documents/random-edits.ts'
import { forSeeds } from '../unit/documents/support.ts'
import { eventually, expectSameRoots, pass, startMeeting, until } from './support/meeting.ts'

// What docs/document-formats.md says that the first release shows for the records of version 2.

async function meetOverJson(context) {
  const meeting = await startMeeting(context)
  const peers = await meeting.meet(['today', 'released'])
  const [today, released] = peers.map(({ session }) => session.openJsonDoc('json'))
  await until(Promise.all([today.loaded, released.loaded]))
  return {
    today,
    released,
    async apart(edits) {
      await meeting.part(peers[0], peers[1])
      edits()
      await meeting.link(...peers)
    },
    async expectShown(now, then = now) {
      await pass(100)
      await eventually(() => expectSameRoots(peers))
      expect([today.root(), released.root()]).toEqual([now, then])
    },
  }
}

/** Passes deltas around until all have all. */
function exchange(docs) {
  const deltas = docs.flatMap((doc) => doc.takePendingDeltas())
  for (const doc of docs) for (const delta of deltas) doc.applyRemote(delta)
}

test('an atomic value shows as null, which can be moved, deleted, restored and replaced', async (context) => {
  const { today, released, expectShown } = await meetOverJson(context)
  today.set('l', ['a'])
  today.set('l.1', { x: [1] }, { atomic: true })
  await expectShown({ l: ['a', { x: [1] }] }, { l: ['a', null] })
  released.move('l', 1, 0)
  released.delete('l')
  await expectShown({})
  released.undo()
  await expectShown({ l: [{ x: [1] }, 'a'] }, { l: [null, 'a'] })
  released.set('l.0', 2)
  await expectShown({ l: [2, 'a'] })
})

test('an edit that had arrived before an undo shows', async (context) => {
  const { today, released, expectShown } = await meetOverJson(context)
  today.set('n', 10)
  today.transact(() => [today.push('l', 'milk'), today.set('n', 100)])
  await expectShown({ l: ['milk'], n: 100 })
  released.push('l', 'bread')
  released.increment('n')
  await expectShown({ l: ['milk', 'bread'], n: 101 })
  today.undo()
  await expectShown({ l: ['bread'], n: 11 })
})

test('an edit that crossed an undo is hidden, until the list is edited with a later release', async (context) => {
  const { today, released, apart, expectShown } = await meetOverJson(context)
  today.push('l', 'milk')
  await expectShown({ l: ['milk'] })
  await apart(() => [today.undo(), released.push('l', 'bread')])
  await expectShown({ l: ['bread'] }, {})
  today.push('l', 'eggs')
  await expectShown({ l: ['bread', 'eggs'] })
})

test('a restored value competes by its stamp', async (context) => {
  const { today, released, apart, expectShown } = await meetOverJson(context)
  await apart(() => {
    for (const n of [1, 2, 3]) today.set('a', n)
    today.delete('a')
    today.undo()
    released.set('a', 'theirs')
  })
  await expectShown({ a: 'theirs' }, { a: 3 })
})

test('both show the same after any edits, and any undo by the release', async (context) => {
  const { kits } = await startMeeting(context)
  forSeeds(60, (random) => {
    const docs = [kits.today, kits.released, kits.released].map(({ JsonDoc }) => new JsonDoc('doc'))
    for (const doc of docs) doc.ydoc.clientID = random.below(2 ** 31)
    for (let step = 0; step < 60; step++) {
      const doc = random.pick(docs)
      const [method, ...args] = randomJsonEdit(random, doc.root())
      if (doc !== docs[0] && random.chance(0.25)) doc[random.pick(['undo', 'undo', 'redo'])]()
      else doc[method === 'set' && doc.update && random.chance(0.5) ? 'update' : method](...args)
      if (random.chance(0.7)) continue
      exchange(docs)
      expect(docs[0].root()).toEqual(docs[1].root())
    }
  })
})

test("both show the same while today's alone edits and undoes, and insert beside each other", async (context) => {
  const { kits } = await startMeeting(context)
  forSeeds(30, (random) => {
    const docs = [kits.today, kits.released].map(({ JsonDoc }) => new JsonDoc('doc'))
    for (const doc of docs) doc.ydoc.clientID = random.below(2 ** 31)
    const list = []
    for (let step = 0; step < 60; step++) {
      const [method, ...args] = randomJsonEdit(random, docs[0].root())
      if (step >= 30) {
        const index = random.below(list.length + 1)
        random.pick(docs).insert('list', index, step)
        list.splice(index, 0, step)
      } else if (random.chance(0.3)) docs[0][random.pick(['undo', 'undo', 'redo'])]()
      else docs[0][method](...args)
      exchange(docs)
      expect(docs[0].root()).toEqual(docs[1].root())
    }
    expect(docs[1].get('list')).toEqual(list)
  })
})
