// One test for each thing that src/replica/yjs-internals.ts, or the code around it, assumes of Yjs.
import { readFileSync } from 'node:fs'
import { expect, onTestFinished, test, vi } from 'vitest'
import { Awareness } from 'y-protocols/awareness'
import * as Y from 'yjs'
import * as internals from '../../../src/replica/yjs-internals.ts'

/** Its text is `ac`, in the structs `a`, a deleted `b`, and `c`. */
function sample(options = {}) {
  const doc = new Y.Doc(options)
  const text = doc.getText('t')
  text.insert(0, 'abc')
  text.delete(1, 1)
  return { doc, text, client: doc.clientID }
}

const clocksOf = (structs) => structs.map(({ id }) => id.clock)

test("a client's structs are in the order of their clocks, and can be cut by range", () => {
  const { doc, client } = sample()
  expect(clocksOf(internals.structsByClient(doc).get(client))).toEqual([0, 1, 2])
  expect([internals.clockOf(doc, client), internals.clockOf(doc, client + 1)]).toEqual([3, 0])
  expect(clocksOf(internals.structsBetween(doc, client, 1, 2))).toEqual([1])
  expect(clocksOf(internals.structsBetween(doc, client, 1))).toEqual([1, 2])
  expect(internals.structsBetween(doc, client, 3)).toEqual([])
})

test('early items and deletions wait in the second encoding, and can be dropped', () => {
  const source = new Y.Doc()
  const updates = []
  source.on('update', (update) => updates.push(update))
  source.getText('t').insert(0, 'ab')
  source.getText('t').insert(2, 'c')
  source.getText('t').delete(0, 1)
  const [late, other] = [new Y.Doc(), new Y.Doc()]
  for (const update of updates.slice(1)) Y.applyUpdate(late, update)
  Y.applyUpdate(other, updates[0])
  for (const { bytes } of internals.pendingUpdates(late)) Y.applyUpdateV2(other, bytes)
  expect(other.getText('t').toString()).toBe('bc')
  expect(internals.awaitedClients(late)).toEqual([source.clientID])
  internals.dropPendingUpdates(late)
  Y.applyUpdate(late, updates[0])
  expect(late.getText('t').toString()).toBe('ab')
})

test('deleted content is still there before the observers are called, and is discarded after them', () => {
  const { doc, text, client } = sample()
  const content = () => internals.structsBetween(doc, client, 2, 3)[0].content
  const seen = []
  doc.on('beforeObserverCalls', () => seen.push(content().str))
  text.delete(1, 1)
  expect([seen, content()]).toEqual([['c'], expect.any(Y.ContentDeleted)])
})

test('a type keeps its deleted items, by position and by key', () => {
  const { doc, text } = sample()
  expect([internals.firstItem(text).deleted, internals.firstItem(text).right.deleted]).toEqual([false, true])
  const map = doc.getMap('m')
  expect(internals.wasEverEdited(map)).toBe(false)
  map.set('k', 1)
  map.delete('k')
  expect([internals.wasEverEdited(map), internals.itemsByKey(map).get('k').deleted]).toEqual([true, true])
})

test('an item knows the item of its type, and only the first of a type names it in an update', () => {
  const doc = new Y.Doc()
  const list = doc.getMap().set('list', new Y.Array())
  list.push([new Y.Map(), new Y.Map()])
  const outer = internals.itemsByKey(doc.getMap()).get('list')
  expect([internals.parentItem(outer), internals.parentItem(internals.firstItem(list))]).toEqual([
    undefined,
    outer,
  ])
  const { structs } = Y.decodeUpdate(Y.encodeStateAsUpdate(doc))
  expect(structs.map(({ parent }) => parent instanceof Y.ID)).toEqual([false, true, false])
})

test("a text knows whether it has formats, also a peer's that came before it was asked for", () => {
  const { doc, text } = sample()
  expect(internals.hasFormatting(text)).toBe(false)
  text.format(0, 1, { bold: true })
  const other = new Y.Doc()
  const theirs = other.getText('t')
  Y.applyUpdate(other, Y.encodeStateAsUpdate(doc))
  expect([internals.hasFormatting(text), internals.hasFormatting(theirs)]).toEqual([true, true])
})

test('a text remembers where recent edits were, and can forget it', () => {
  const { text } = sample()
  text.insert(2, 'd')
  text.insert(3, 'e')
  const [{ p, index }] = internals.knownPositions(text)
  expect(text.toString().slice(index)).toContain(p.content.str)
  internals.forgetKnownPositions(text)
  expect(internals.knownPositions(text)).toEqual([])
})

test('an item can be inserted beside a tombstone or under a key, and a nested type knows its item', () => {
  const { doc, text } = sample()
  const map = doc.getMap('m')
  map.set('k', 'old')
  const nested = new Y.Array()
  const item = doc.transact((transaction) => {
    internals.insertItem(transaction, text, internals.firstItem(text).right, new Y.ContentString('X'))
    internals.insertItem(transaction, text, null, new Y.ContentString('>'))
    return internals.insertItem(
      transaction,
      map,
      internals.itemsByKey(map).get('k'),
      new Y.ContentType(nested),
      'k',
    )
  })
  const other = new Y.Doc()
  Y.applyUpdate(other, Y.encodeStateAsUpdate(doc))
  expect([other.getText('t').toString(), other.getMap('m').toJSON()]).toEqual(['>aXc', { k: [] }])
  expect([internals.itemOfType(nested) === item, internals.itemOfType(map)]).toEqual([true, null])
})

test("a subdocument knows its parent, and has been given the parent's client id when the parent tells of it", () => {
  const [parent, sub] = [new Y.Doc(), new Y.Doc()]
  expect(internals.parentOf(sub)).toBeUndefined()
  const seen = []
  parent.on('subdocs', () => seen.push(sub.clientID))
  parent.getMap().set('sub', sub)
  expect([internals.parentOf(sub), ...seen]).toEqual([parent, parent.clientID])
})

test('a transaction is running in its function, and is still under way in its observers', () => {
  const { doc, text } = sample()
  const state = () => [
    internals.runningTransaction(doc) !== undefined,
    internals.unfinishedTransactions(doc).length > 0,
  ]
  const seen = []
  text.observe(() => seen.push(state()))
  doc.transact((transaction) => {
    text.insert(0, 'x')
    seen.push([...state(), transaction.afterState.size])
  })
  expect([...seen, state()]).toEqual([
    [true, true, 0],
    [false, true],
    [false, false],
  ])
})

test.each([false, true])('the cleanup of formats after a remote change is skipped: %s', (isSkipped) => {
  const [ours, theirs] = [sample().doc, new Y.Doc()]
  Y.applyUpdate(theirs, Y.encodeStateAsUpdate(ours))
  for (const doc of [ours, theirs]) doc.getText('t').format(0, 2, { bold: true })
  if (isSkipped) ours.on('afterTransaction', internals.skipFormatCleanup)
  const before = Y.snapshot(ours).ds
  Y.applyUpdate(ours, Y.encodeStateAsUpdate(theirs))
  expect(Y.equalDeleteSets(Y.snapshot(ours).ds, before)).toBe(isSkipped)
})

test('an awareness has one timer, which can be stopped', () => {
  vi.useFakeTimers()
  onTestFinished(() => void vi.useRealTimers())
  const awareness = new Awareness(new Y.Doc())
  expect(vi.getTimerCount()).toBe(1)
  internals.stopExpiryTimer(awareness)
  expect(vi.getTimerCount()).toBe(0)
})

test('a Yjs that is too old gets an error that names the version in peerDependencies', async () => {
  const { peerDependencies } = JSON.parse(readFileSync('package.json', 'utf8'))
  vi.resetModules()
  // Two copies of Yjs warn of each other.
  vi.spyOn(console, 'error').mockImplementationOnce(() => {})
  // Still older ones, such as 13.6.8, don't export their decoders either.
  vi.doMock('yjs', async () => ({ ...(await import('yjs-too-old')), UpdateDecoderV2: undefined }))
  const { Client, TextDoc } = await import('../../../src/index.ts')
  for (const start of [() => new Client(), () => new TextDoc('notes')]) {
    expect(start).toThrow(`npm install yjs@${peerDependencies.yjs}`)
  }
})
