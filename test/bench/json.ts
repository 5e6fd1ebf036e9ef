// What a JsonDoc costs, beside nested Y.Maps that hold the same. Run with `npm run bench -- json [PART...]`.
// Time is the processor's. Memory is what is still held, on and off the heap.
import assert from 'node:assert/strict'
import { cpus } from 'node:os'
import { setTimeout as delay } from 'node:timers/promises'
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import * as Y from 'yjs'
import { Client, JsonDoc, MemoryStorage, MemoryTransport } from '../../src/index.ts'
import { median } from './support/figures.ts'
import { singleEdits } from './support/json-edits.ts'

const ROUNDS = Number(process.env.ROUNDS ?? 3)

setFlagsFromString('--expose-gc')
const collectGarbage = runInNewContext('gc')

const times = (count: number, make) => Array.from({ length: count }, (_, n) => make(n))
const row = (n: number) => ({
  id: `row-${n}`,
  title: `Item number ${n}`,
  done: n % 3 === 0,
  score: n * 1.5,
  owner: `user${n % 50}`,
})
const toMaps = (rows) => rows.map((it) => new Y.Map(Object.entries(it)))
const rounded = (value: number) => Number(value.toPrecision(3))

async function heldBytes() {
  await delay(100)
  for (let pass = 0; pass < 2; pass++) collectGarbage()
  const { heapUsed, arrayBuffers } = process.memoryUsage()
  return heapUsed + arrayBuffers
}

/** `work` may return a function that checks and frees what it made, which stays alive until then. */
async function cost(work: () => unknown) {
  const before = await heldBytes()
  const start = process.cpuUsage()
  const finish = await work()
  const { user, system } = process.cpuUsage(start)
  const MB = ((await heldBytes()) - before) / 1e6
  if (typeof finish === 'function') await finish()
  return { ms: (user + system) / 1000, MB }
}

/** Runs the sides in turn, and returns the median of each figure of each side. */
async function interleave(...sides: (() => Promise<Record<string, number>>)[]) {
  const samples = sides.map(() => [])
  for (let round = 0; round < ROUNDS; round++) {
    for (const [index, side] of sides.entries()) samples[index].push(await side())
  }
  return samples.map((all) =>
    Object.fromEntries(Object.keys(all[0]).map((name) => [name, median(all.map((it) => it[name]))])),
  )
}

function compared(work: string, ours: number, beside: string, theirs: number) {
  return { work, reconverge: rounded(ours), beside, theirs: rounded(theirs), ratio: rounded(ours / theirs) }
}

function join(storage: MemoryStorage) {
  const client = Client.withMemoryTransport({ userName: 'Ada', storage, transport: new MemoryTransport() })
  return { client, session: client.createSession('bench') }
}

/** Storage with one document in it, as it is after a few days' use: compacted. */
async function stored(write) {
  const storage = new MemoryStorage()
  const { client, session } = join(storage)
  await write(session)
  await session.flush()
  await session.compact()
  await client.close()
  return storage
}

const reopen = (storage: MemoryStorage, open, read, expected) => () =>
  cost(async () => {
    const { client, session } = join(storage)
    const doc = open(session)
    await doc.loaded
    const content = read(doc)
    return () => {
      assert.deepEqual(content, expected)
      return client.close()
    }
  })

const openJson = (session) => session.openJsonDoc('doc')

async function open() {
  const table = []
  for (const count of [10_000, 50_000]) {
    const rows = times(count, row)
    const ours = await stored((session) => openJson(session).set('rows', rows))
    const maps = await stored((session) => session.openYDoc('doc').ydoc.getArray('rows').push(toMaps(rows)))
    const source = new Y.Doc()
    source.getArray('rows').push(toMaps(rows))
    const update = Y.encodeStateAsUpdate(source)
    source.destroy()
    const readMaps = (ydoc) => ydoc.getArray('rows').toJSON()
    const [json, inSession, plain] = await interleave(
      reopen(ours, openJson, (doc) => doc.root().rows, rows),
      reopen(
        maps,
        (session) => session.openYDoc('doc'),
        ({ ydoc }) => readMaps(ydoc),
        rows,
      ),
      () =>
        cost(() => {
          const ydoc = new Y.Doc()
          Y.applyUpdate(ydoc, update)
          const content = readMaps(ydoc)
          return () => assert.deepEqual([content, ydoc.isDestroyed], [rows, false])
        }),
    )
    for (const [what, unit] of [
      ['memory while open', 'MB'],
      ['open and read', 'ms'],
    ]) {
      const work = `${count} rows: ${what} (${unit})`
      table.push(compared(work, json[unit], 'Y.Maps, plain', plain[unit]))
      table.push(compared(work, json[unit], 'Y.Maps, openYDoc', inSession[unit]))
    }
  }
  return table
}

async function insert() {
  const table = []
  for (const [how, isSingly] of [
    ['at once', false],
    ['singly', true],
  ]) {
    for (const count of [3000, 30_000]) {
      const numbers = times(count, (n) => n)
      const side = (make) => async () => {
        const { add, bytes, read } = make()
        let KB = 0
        const { ms } = await cost(() => {
          if (isSingly) for (const n of numbers.toReversed()) add([n])
          else add(numbers)
          KB = bytes().length / 1000
          const list = read()
          return () => assert.deepEqual(list, ['first', ...numbers, 'last'])
        })
        return { ms, KB }
      }
      const [ours, theirs] = await interleave(
        side(() => {
          const doc = new JsonDoc('doc')
          doc.set('l', ['first', 'last'])
          const add = (values) => doc.insert('l', 1, ...values)
          return { add, bytes: () => doc.takePendingDeltas()[0], read: () => doc.get('l') }
        }),
        side(() => {
          const ydoc = new Y.Doc()
          const list = ydoc.getArray('l')
          list.push(['first', 'last'])
          const add = (values) => list.insert(1, values)
          return { add, bytes: () => Y.encodeStateAsUpdate(ydoc), read: () => list.toJSON() }
        }),
      )
      for (const unit of ['KB', 'ms'])
        table.push(
          compared(`${count} inserts at index 1, ${how} (${unit})`, ours[unit], 'Y.Array', theirs[unit]),
        )
    }
  }
  return table
}

/** Each edit includes making its update, and reading the result. */
async function undo() {
  const rows = times(10_000, row)
  const side = (make) => async () => {
    const { remove, restore, settle } = make()
    await settle()
    const edit = (action, expected) =>
      cost(async () => {
        action()
        const content = await settle()
        return () => assert.deepEqual(content ?? [], expected)
      })
    return { deletion: (await edit(remove, [])).ms, undo: (await edit(restore, rows)).ms }
  }
  const ours = (remove) =>
    side(() => {
      const source = new JsonDoc('doc')
      source.set('rows', rows)
      const doc = source.cloneState()
      // A document makes its update at the end of the tick.
      const settle = () => delay(0).then(() => doc.get('rows'))
      return { remove: () => remove(doc), restore: () => doc.undo(), settle }
    })
  const results = await interleave(
    ours((doc) => doc.delete('rows')),
    ours((doc) => doc.transact(() => rows.forEach(() => void doc.delete('rows.0')))),
    side(() => {
      const ydoc = new Y.Doc()
      const list = ydoc.getArray('rows')
      list.push(toMaps(rows))
      const manager = new Y.UndoManager(list)
      ydoc.on('update', () => {})
      return {
        remove: () => list.delete(0, rows.length),
        restore: () => manager.undo(),
        settle: () => list.toJSON(),
      }
    }),
  )
  return ['the list', 'each row', 'Y.Maps'].map((what, index) =>
    compared(
      `Undo of deleting 10000 rows: ${what} (ms)`,
      results[index].undo,
      'the deletion',
      results[index].deletion,
    ),
  )
}

async function history() {
  const listIn = (round: number) =>
    times(300, (n) => ({ id: n, title: `Item ${n} of round ${round}`, done: false }))
  const side = (make) => () =>
    cost(() => {
      const { set, read } = make()
      for (let round = 0; round < 200; round++) set(listIn(round))
      return () => assert.deepEqual(read(), listIn(199))
    })
  const [ours, theirs] = await interleave(
    side(() => {
      const doc = new JsonDoc('doc')
      return { set: (list) => doc.set('l', list), read: () => doc.get('l') }
    }),
    side(() => {
      const map = new Y.Doc().getMap<Y.Array<unknown>>('root')
      new Y.UndoManager(map, { captureTimeout: 0 })
      return { set: (list) => map.set('l', Y.Array.from(toMaps(list))), read: () => map.get('l').toJSON() }
    }),
  )
  const KB = Math.round(JSON.stringify(listIn(199)).length / 1000)
  return [compared(`200 sets of one ${KB} KB list (MB)`, ours.MB, 'Y.Maps, Y.UndoManager', theirs.MB)]
}

function geoJson(points: number) {
  const degrees = (n: number, range: number) => Number((Math.sin(n) * range).toFixed(5))
  const features = times(points / 1000, (id) => ({
    type: 'Feature',
    properties: { name: `Road ${id}` },
    geometry: {
      type: 'LineString',
      coordinates: times(1000, (n) => [degrees(id + n + 1, 180), degrees(id * n + 1, 90)]),
    },
  }))
  return { type: 'FeatureCollection', features }
}

async function atomic() {
  const geo = geoJson(250_000)
  const text = JSON.stringify(geo)
  const table = []
  const [writer, receiver] = [new MemoryStorage(), new MemoryStorage()].map((storage) => ({
    storage,
    ...join(storage),
  }))
  const parsed = await cost(() => {
    const value = JSON.parse(text)
    return () => assert.deepEqual(value, geo)
  })
  const add = (what: string, { MB }) =>
    table.push(compared(`${rounded(text.length / 1e6)} MB atomic: ${what} (MB)`, MB, 'JSON.parse', parsed.MB))
  const holding = (doc) => {
    const value = doc.get('geo')
    return () => assert.deepEqual(value, geo)
  }
  const write = async () => {
    const doc = openJson(writer.session)
    await doc.loaded
    doc.set('geo', geo, { atomic: true })
    await writer.session.flush()
    return holding(doc)
  }
  const receive = async () => {
    const doc = openJson(receiver.session)
    receiver.client.transport.connectTo(writer.client.transport)
    await receiver.session.whenSynced({ timeoutMs: 60_000 })
    await receiver.session.flush()
    return holding(doc)
  }
  add('set, with its stored copy', await cost(write))
  add('synced, with its stored copy', await cost(receive))
  for (const { client } of [writer, receiver]) await client.close()
  add('reopened', await reopen(receiver.storage, openJson, (doc) => doc.get('geo'), geo)())

  for (const value of [geo, geoJson(1_000_000)]) {
    const json = JSON.stringify(value)
    const [refusal, parsing] = await interleave(
      () => cost(() => assert.throws(() => new JsonDoc('doc').set('geo', value), { code: 'LimitExceeded' })),
      () => cost(() => void JSON.parse(json)),
    )
    table.push(
      compared(`${rounded(json.length / 1e6)} MB refused (ms)`, refusal.ms, 'JSON.parse', parsing.ms),
    )
  }
  return table
}

const PARTS = { edits: singleEdits, open, insert, undo, history, atomic }
const asked = process.argv.slice(2)
console.log(`${cpus()[0].model}, Node ${process.versions.node}; medians of ${ROUNDS} rounds`)
for (const name of asked.length > 0 ? asked : Object.keys(PARTS)) {
  assert(name in PARTS, `The parts are ${Object.keys(PARTS).join(', ')}`)
  console.table(await PARTS[name]())
}
