// One edit of a to-do list and the following read of the whole document, beside plain Yjs with `toJSON`.
// Each edit also becomes an update, as it does for storage and peers.
import assert from 'node:assert/strict'
import * as Y from 'yjs'
import { JsonDoc } from '../../../src/index.ts'
import { median } from './figures.ts'

const SIZES = [1000, 10_000]
const WARM_UP_ROUNDS = 100
const ROUNDS = 200

const todo = (n) => ({ title: `Item ${n}`, done: false })

function reconverge(items) {
  const doc = new JsonDoc('bench')
  doc.set('todos', items)
  doc.takePendingDeltas()
  const peer = doc.cloneState()
  return {
    'set a field': (index, n) => doc.set(['todos', index, 'title'], `Edit ${n}`),
    push: (_, n) => doc.push('todos', todo(n)),
    move: (index) => doc.move('todos', index, 0),
    delete: (index) => doc.delete(['todos', index]),
    read: () => doc.root(),
    take: () => doc.takePendingDeltas()[0],
    receive: (update) => {
      peer.applyRemote(update)
      return peer.root()
    },
  }
}

function plainYjs(items) {
  const [doc, peer] = [new Y.Doc(), new Y.Doc()]
  const todos = doc.getArray('todos')
  const toMap = (item) => new Y.Map(Object.entries(item))
  todos.push(items.map(toMap))
  Y.applyUpdate(peer, Y.encodeStateAsUpdate(doc))
  let latest: Uint8Array
  doc.on('update', (update) => (latest = update))
  return {
    'set a field': (index, n) => todos.get(index).set('title', `Edit ${n}`),
    push: (_, n) => todos.push([toMap(todo(n))]),
    // Yjs has no move, and this stand-in loses concurrent edits.
    move: (index) =>
      doc.transact(() => {
        const copy = todos.get(index).clone()
        todos.delete(index)
        todos.insert(0, [copy])
      }),
    delete: (index) => todos.delete(index),
    read: () => ({ todos: todos.toJSON() }),
    take: () => latest,
    receive: (update) => {
      Y.applyUpdate(peer, update)
      return { todos: peer.getArray('todos').toJSON() }
    },
  }
}

function measure(size) {
  const items = Array.from({ length: size }, (_, n) => todo(n))
  const kits = [reconverge(items), plainYjs(items)]
  const times = new Map()
  const timed = (name, kit, round, action) => {
    const start = process.cpuUsage()
    const result = action()
    const { user, system } = process.cpuUsage(start)
    if (!times.has(name)) times.set(name, [[], []])
    if (round >= WARM_UP_ROUNDS) times.get(name)[kits.indexOf(kit)].push(user + system)
    return result
  }
  let received: unknown[]
  for (let round = 0; round < WARM_UP_ROUNDS + ROUNDS; round++) {
    const index = 1 + ((round * 7919) % (size - 1))
    for (const edit of ['set a field', 'push', 'move', 'delete']) {
      received = kits.map((kit) => {
        const update = timed(edit, kit, round, () => {
          kit[edit](index, round)
          kit.read()
          return kit.take()
        })
        return timed("a peer's edit", kit, round, () => kit.receive(update))
      })
    }
  }
  for (const content of [...received, kits[0].read()]) assert.deepEqual(content, kits[1].read())
  return [...times].map(([edit, samples]) => {
    const [ours, theirs] = samples.map((each) => Math.round(median(each)))
    return { items: size, edit, 'reconverge (µs)': ours, 'Yjs (µs)': theirs }
  })
}

export const singleEdits = () => SIZES.flatMap(measure)
