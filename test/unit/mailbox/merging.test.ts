import fc from 'fast-check'
import { expect, test, vi } from 'vitest'
import * as Y from 'yjs'
import { ClockRanges } from '../../../src/mailbox/clock-ranges.ts'
import { Coverage } from '../../../src/mailbox/coverage.ts'
import { encodeCoverage } from '../../../src/mailbox/encode-coverage.ts'
import { Replica } from '../../../src/replica/replica.ts'
import { SECOND, writeLine } from '../../scenarios/support/story.ts'
import { noise, READER_KEY, startMailStory } from './support.ts'

vi.mock('../../../src/crypto/signatures.ts', () => import('../../scenarios/support/native-signatures.js'))

test('records stay few while several people type, and a listener downloads no merge', async () => {
  const { sim, arrive, records, peek, store } = startMailStory()
  const people = [arrive(), arrive(), arrive()]
  await sim.settle()
  const reads = vi.spyOn(store, 'read')
  const mergedIds = new Set<string>()
  let most = 0
  for (let count = 0; count < 200; count++) {
    writeLine(people[count % 3], `line ${count}`)
    await sim.advance(250)
    most = Math.max(most, records().length)
    for (const { id, replaced } of records()) if (replaced.length > 0) mergedIds.add(id)
  }
  await sim.settle()
  expect(most).toBeLessThan(40)
  expect(mergedIds.size).toBeGreaterThan(10)
  expect(reads.mock.calls.filter(([, id]) => mergedIds.has(id))).toEqual([])
  expect(await peek()).toBe(people[0].notes.getText())
})

test('a script that writes, waits and exits keeps the records few too', async () => {
  const { sim, arrive, records, synced, peek, restart } = startMailStory()
  let script = arrive()
  for (let run = 0; run < 70; run++) {
    script.session.openTextDoc(`report ${run}`).insert(0, noise(10_000, `${run}`))
    await synced(script)
    await sim.until(script.client.close())
    script = await restart(script)
  }
  expect(records().length).toBeLessThan(30)
  expect(await peek('report 3')).toBe(noise(10_000, '3'))
})

test.each(['text', 'document'])('a deleted %s leaves the mailbox, whoever wrote it', async (what) => {
  const { sim, arrive, mailbox, synced, peek } = startMailStory()
  const [ada, bob] = [arrive(), arrive()]
  writeLine(ada, 'kept')
  ada.session.openTextDoc('large').insert(0, noise(300_000))
  await sim.settle()
  const large = bob.session.openTextDoc('large')
  await sim.until(large.loaded)
  if (what === 'text') large.delete(0, large.length)
  else await sim.until(bob.session.deleteDoc('large'))
  await synced(bob)
  await sim.advance(5 * SECOND)
  expect(mailbox.storedBytes).toBeLessThan(2000)
  expect(await peek()).toBe('kept\n')
})

test('a large value that is replaced again and again takes its room only a few times', async () => {
  const { sim, arrive, mailbox, synced } = startMailStory()
  const ada = arrive()
  const map = ada.session.openYDoc('picture').ydoc.getMap('map')
  let most = 0
  for (let count = 0; count < 20; count++) {
    map.set('value', noise(100_000, `${count}`))
    await synced(ada)
    most = Math.max(most, mailbox.storedBytes)
  }
  expect(most).toBeLessThan(300_000)
  const reader = arrive({ key: READER_KEY })
  await sim.until(reader.session.whenCaughtUp())
  expect(await reader.session.merkleRoot()).toBe(await ada.session.merkleRoot())
})

const spans = fc.array(
  fc.tuple(fc.nat(40), fc.nat(8)).map(([start, length]) => [start, start + length] as const),
)
const clocksOf = (list) =>
  new Set(list.flatMap(([start, end]) => Array.from({ length: end - start }, (_, at) => start + at)))

test('ranges subtract as sets of clocks do', () => {
  fc.assert(
    fc.property(spans, spans, (a, b) => {
      const left = ClockRanges.of([[1, a]]).without(ClockRanges.of([[1, b]]))
      const holes = clocksOf(b)
      expect(clocksOf(left.byClient.get(1) ?? [])).toEqual(
        new Set([...clocksOf(a)].filter((it) => !holes.has(it))),
      )
    }),
    { seed: 1, numRuns: 500 },
  )
})

test('any choice of updates can be encoded again exactly, and the parts add up to the document', () => {
  const step = fc.record({ kind: fc.nat(5), author: fc.nat(1), at: fc.nat(30), group: fc.nat(2) })
  fc.assert(
    fc.property(fc.array(step, { maxLength: 120, size: 'max' }), (steps) => {
      const docs = [new Y.Doc(), new Y.Doc()]
      for (const [index, doc] of docs.entries()) doc.clientID = index + 1
      const groups: Coverage[][] = [[], [], []]
      for (const { kind, author, at, group } of steps) {
        const doc = docs[author]
        const [text, list] = [doc.getText('text'), doc.getArray('list')]
        const before = Coverage.ofDocument(doc)
        if (kind <= 1)
          text.insert(kind === 0 ? text.length : 2 * (at % (text.length / 2 + 1)), at % 2 ? 'ab' : '😀')
        if (kind === 2 && text.length > 0) text.delete(2 * (at % (text.length / 2)), 2)
        if (kind === 3) list.push([at, at])
        if (kind === 4) doc.getMap('map').set('nested', new Y.Text('old'))
        if (kind === 5) (doc.getMap('map').get('nested') as Y.Text)?.insert(0, 'new')
        groups[group].push(Coverage.ofDocument(doc).without(before))
        Y.applyUpdate(docs[1 - author], Y.encodeStateAsUpdate(doc))
      }
      const replica = new Replica((error) => expect.unreachable(error.message))
      for (const wanted of groups.map(Coverage.union)) {
        const update = encodeCoverage(docs[0], wanted)
        expect(Coverage.ofUpdate(update).equals(wanted)).toBe(true)
        replica.apply(update, 'peer')
      }
      const rebuilt = replica.doc
      const contents = (doc: Y.Doc) =>
        [doc.getText('text'), doc.getArray('list'), doc.getMap('map')].map((it) => it.toJSON())
      expect(contents(rebuilt)).toEqual(contents(docs[0]))
      expect(Y.equalSnapshots(Y.snapshot(rebuilt), Y.snapshot(docs[0]))).toBe(true)
    }),
    { seed: 1, numRuns: 150 },
  )
})
