// Time and memory for input of a usual size and for ten times as much. Run with `npm run bench -- scaling`.
// Time is the processor's, for both ends. Memory is what is still held afterwards, on and off the heap.
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { cpus } from 'node:os'
import { setTimeout as delay } from 'node:timers/promises'
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import * as Y from 'yjs'
import { systemRuntime } from '../../src/base/runtime.ts'
import { createCollaborativeClients, generateKey, TextDoc } from '../../src/index.ts'
import { Directory } from '../../src/overlay/directory.ts'
import { Neighbours } from '../../src/overlay/neighbours.ts'
import { ROOT_NAMES } from '../../src/replica/kinds.ts'
import { median } from './support/figures.ts'

const GROWTH = 10
const ROUNDS = 5

setFlagsFromString('--expose-gc')
const collectGarbage = runInNewContext('gc')
const key = generateKey()

/** Readies the input, and returns the work to measure. Whatever `keep` is given stays alive until then. */
type Prepare = (size: number, keep: (cleanUp: () => unknown) => void) => Promise<() => unknown>

/** Two keyed sessions that meet when `to` connects. */
function apart(keep) {
  const clients = createCollaborativeClients(['from', 'to'])
  for (const client of clients) keep(() => client.close())
  return clients.map((client, index) => client.createSession('bench', { key, connect: index === 0 }))
}

async function join(session) {
  await session.connect()
  await session.whenSynced({ timeoutMs: 60_000 })
}

function messages(count: (size: number) => number, bytes: (size: number) => number): Prepare {
  return async (size, keep) => {
    const [from, to] = apart(keep)
    await join(to)
    const [data, received] = [randomBytes(bytes(size)), []]
    to.subscribe((event) => event.type === 'message' && received.push(event.data))
    return async () => {
      for (let sent = 0; sent < count(size); sent++) from.sendMessage(data)
      await new Promise((resolve) => to.subscribe(() => received.length === count(size) && resolve(0)))
    }
  }
}

function firstSync(fill: (session, size: number) => Promise<unknown>): Prepare {
  return async (size, keep) => {
    const [from, to] = apart(keep)
    await fill(from, size)
    await from.flush()
    await from.merkleRoot()
    // Open, so that what is held doesn't depend on when a closed document unloads.
    await Promise.all([from, to].map((session) => session.openTextDoc('notes').loaded))
    return async () => {
      await join(to)
      assert.equal(await to.merkleRoot(), await from.merkleRoot())
    }
  }
}

async function edit(session, id: string, change: (doc: TextDoc) => void) {
  const doc = session.openTextDoc(id)
  await doc.loaded
  change(doc)
  session.closeDoc(id)
}

async function addDocuments(session, count: number) {
  for (let index = 0; index < count; index++)
    await edit(session, `note ${index}`, (doc) => doc.insert(0, `Note ${index}`))
}

/** Each goes in front of the last, so that none merge. */
function keystrokes(count: number) {
  const [doc, updates] = [new Y.Doc(), []]
  doc.on('update', (update) => updates.push(update))
  for (let index = 0; index < count; index++) doc.getText(ROOT_NAMES.text).insert(0, 'x')
  return { updates, state: Y.encodeStateAsUpdate(doc) }
}

const CASES: [name: string, size: number, Prepare][] = [
  [
    'one message, bytes',
    500_000,
    messages(
      () => 1,
      (size) => size,
    ),
  ],
  [
    'a burst of messages',
    1000,
    messages(
      (size) => size,
      () => 100,
    ),
  ],
  [
    'first sync, characters',
    300_000,
    firstSync((session, size) =>
      edit(session, 'notes', (doc) => doc.insert(0, randomBytes(size / 2).toString('hex'))),
    ),
  ],
  [
    'first sync, edits',
    5000,
    firstSync((session, size) => edit(session, 'notes', (doc) => doc.applyRemote(keystrokes(size).state))),
  ],
  ['first sync, documents', 200, firstSync(addDocuments)],
  [
    'import, documents',
    200,
    async (size, keep) => {
      const [source] = createCollaborativeClients(['source'])
      const from = source.createSession('bench')
      await addDocuments(from, size)
      const backup = await from.export()
      // Or its documents would unload during the measurement.
      await source.close()
      const [, to] = apart(keep)
      return () => to.import(backup)
    },
  ],
  [
    'updates in reverse order',
    1000,
    async (size, keep) => {
      const [doc, { updates }] = [new TextDoc('notes'), keystrokes(size)]
      keep(() => assert.equal(doc.length, updates.length))
      return () => {
        for (const update of updates.toReversed()) doc.applyRemote(update)
      }
    },
  ],
  [
    "members' cards",
    400,
    async (size, keep) => {
      const owner = {
        localId: 'local',
        readOnly: false,
        report: assert.fail,
        localPresence: () => randomBytes(1),
        onCardsChanged() {},
      }
      const neighbours = Object.assign(new Neighbours('local', assert.fail), { peerIds: () => ['0'] })
      const directory = new Directory(systemRuntime, owner, neighbours)
      keep(() => directory.close())
      const linksOf = (index: number) =>
        [1, 7, 49].flatMap((step) => [index + step, index + size - step]).map((other) => `${other % size}`)
      const card = { serial: 1, readOnly: false, tunnels: [], presenceSerial: 1 }
      return () => {
        const cards = Array.from({ length: size }, (_, index) => ({
          ...card,
          peerId: `${index}`,
          links: linksOf(index),
          presence: new Uint8Array(50),
        }))
        directory.receive(cards, '0')
        directory.flush()
        assert.equal(directory.graph.adjacency().size, size + 1)
      }
    },
  ],
]

async function heldBytes() {
  // Buffers are freed on another thread, a little after the collection.
  for (let pass = 0; pass < 3; pass++) await delay(30, collectGarbage())
  const { heapUsed, arrayBuffers } = process.memoryUsage()
  return heapUsed + arrayBuffers
}

/** The usual size is run ten times over, so that both sizes allocate as much and noise weighs as little. */
async function measure(prepare: Prepare, size: number, copies = 1) {
  const cleanUps = []
  const works = []
  while (works.length < copies) works.push(await prepare(size, (cleanUp) => cleanUps.push(cleanUp)))
  const before = await heldBytes()
  const start = process.cpuUsage()
  for (const work of works) await work()
  const { user, system } = process.cpuUsage(start)
  const kib = ((await heldBytes()) - before) / 1024
  for (const cleanUp of cleanUps) await cleanUp()
  return { ms: (user + system) / 1000 / copies, kib: kib / copies }
}

const table = {}
for (const [name, size, prepare] of CASES) {
  await measure(prepare, size)
  const [usual, large] = [[], []]
  for (let round = 0; round < ROUNDS; round++) {
    usual.push(await measure(prepare, size, GROWTH))
    large.push(await measure(prepare, GROWTH * size))
  }
  const row = { size }
  for (const unit of ['ms', 'kib']) {
    const [before, after] = [usual, large].map((runs) => median(runs.map((run) => run[unit])))
    row[unit === 'ms' ? 'time, ms' : 'memory, KiB'] = `${Math.round(before)} to ${Math.round(after)}`
    row[unit === 'ms' ? 'time grows' : 'memory grows'] = Number((after / before).toFixed(1))
  }
  table[name] = {
    ...row,
    verdict: Math.max(row['time grows'], row['memory grows']) <= GROWTH ? 'holds' : 'misses',
  }
}
console.log(`${GROWTH} times the input; medians of ${ROUNDS}; Node ${process.version}, ${cpus()[0].model}`)
console.table(table)
