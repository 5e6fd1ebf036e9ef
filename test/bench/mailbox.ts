// `npm run bench -- mailbox [reconnect] [trace] [new-device] [sockets] [attachment]`. docs/benchmarks.md describes each.
import { fork } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { appendFileSync, mkdtempSync, openAsBlob, rmSync } from 'node:fs'
import { connect, createServer } from 'node:net'
import { cpus, tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as delay } from 'node:timers/promises'
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { Client, generateKey, MemoryStorage } from 'reconverge'
import { LevelStorage } from 'reconverge/node'
import { createSimulation } from 'reconverge/testing'
import { WebSocket } from 'ws'
import { ROOT } from '../../scripts/lib/entries.js'
import { DATA_DIRECTORY, readTrace } from '../support/data.ts'
import { openRawVisit } from '../support/raw-visit.ts'
import { generateTrace } from '../support/traces.ts'

const DOCUMENTS = 10_000
const RECONNECTS = 40
const KEYSTROKES_PER_WRITE = 50
const ROUND_TRIP_MS = 2000
const SOCKETS = 5000
const MEMBERS = 5
const ATTACHMENT_MB = 200

const key = generateKey()
const quantile = (values: number[], q: number) =>
  values.toSorted((a, b) => a - b)[Math.floor((values.length - 1) * q)]
const round = (value: number) => Number(value.toPrecision(3))

function check(holds: boolean, what: string) {
  if (!holds) throw new Error(`The benchmark went wrong: ${what}`)
}

/** The built command on LevelDB, in a process of its own. */
async function withServer<Result>(
  use: (url: string, memory: () => Promise<NodeJS.MemoryUsage>) => Promise<Result>,
) {
  const data = mkdtempSync(join(tmpdir(), 'reconverge-bench-'))
  const child = fork(join(ROOT, 'dist/command.js'), ['mailbox', '--port', '0', '--data', data], {
    execArgv: ['--expose-gc', '--import', new URL('support/signaling-probe.js', import.meta.url).href],
    stdio: ['ignore', 'pipe', 'inherit', 'ipc'],
  })
  try {
    const [url] = String(await once(child.stdout, 'data')).match(/ws:\S+/)
    return await use(url, async () => child.send('memory') && (await once(child, 'message'))[0])
  } finally {
    child.kill()
    await once(child, 'exit')
    rmSync(data, { recursive: true })
  }
}

/** Counts all that crosses TCP in both directions, and delays it. Opening a connection takes a round trip too. */
async function startProxy(url: string, roundTripMs = 0) {
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ port: Number(new URL(url).port), host: '127.0.0.1', noDelay: true })
    const openAt = performance.now() + roundTripMs
    for (const [from, to] of [
      [client, upstream],
      [upstream, client],
    ]) {
      let line: Promise<unknown> = Promise.resolve()
      const later = (step: () => void) => {
        const at = Math.max(performance.now(), openAt) + roundTripMs / 2
        line = line.then(() => at > performance.now() && delay(at - performance.now())).then(step)
      }
      from.on('data', (chunk) => {
        proxy.bytes += chunk.length
        later(() => to.write(chunk))
      })
      from.on('error', () => from.destroy()).on('close', () => later(() => to.destroy()))
    }
  })
  await once(server.listen(0, '127.0.0.1').unref(), 'listening')
  const proxy = { url: `ws://127.0.0.1:${server.address().port}`, bytes: 0 }
  return proxy
}

function startDevice(url: string, storage = new MemoryStorage(), connect = true) {
  const client = Client.withMemoryTransport({
    storage,
    mailboxes: { url, WebSocket },
    sync: { syncTimeoutMs: 60_000 },
  })
  return { client, session: client.createSession('bench', { key, connect }) }
}

async function fill(url: string, count: number, storage?: MemoryStorage) {
  const { client, session } = startDevice(url, storage)
  for (let index = 0; index < count; index++) {
    session.openTextDoc(`note ${index}`).insert(0, randomBytes(75).toString('base64'))
    session.closeDoc(`note ${index}`)
    if (index % 100 === 99) await session.flush()
  }
  await session.whenSynced()
  const root = await session.merkleRoot()
  await client.close()
  return root
}

const reconnect = () =>
  withServer(async (url) => {
    const proxy = await startProxy(url)
    const disks = [new MemoryStorage(), new MemoryStorage()]
    /** Starts the app on a disk, edits offline if told to, and connects until it is synced. */
    async function visit(disk: MemoryStorage, editedId?: string) {
      const { client, session } = startDevice(proxy.url, disk, false)
      const doc = editedId && session.openTextDoc(editedId)
      if (doc) await doc.loaded.then(() => doc.insert(0, 'One more line.\n'))
      const before = proxy.bytes
      await session.connect()
      await session.whenSynced()
      const outcome = { bytes: proxy.bytes - before, root: await session.merkleRoot() }
      await client.close()
      return outcome
    }
    await fill(proxy.url, DOCUMENTS, disks[0])
    const first = await visit(disks[1])
    const [sent, fetched] = [[], []]
    for (let count = 0; count < RECONNECTS; count++) {
      const [author, other] = [await visit(disks[0], `note ${count * 241}`), await visit(disks[1])]
      check(author.root === other.root && other.root !== first.root, 'the roots differ')
      sent.push(author.bytes)
      fetched.push(other.bytes)
    }
    return {
      'first sync, bytes': first.bytes,
      'the change is in the mailbox: median, bytes': quantile(fetched, 0.5),
      'the change is in the mailbox: most, bytes': quantile(fetched, 1),
      'the change is on the device: median, bytes': quantile(sent, 0.5),
      'the change is on the device: most, bytes': quantile(sent, 1),
    }
  })

async function trace() {
  const { txns, endContent } = DATA_DIRECTORY ? readTrace('automerge-paper') : generateTrace(50_000)
  const sim = createSimulation()
  const url = 'wss://mail.invalid'
  const open = () => sim.addClient({ mailboxes: url, signaling: false }).createSession('bench', { key })
  const session = open()
  const doc = session.openTextDoc('paper')
  let most = 0
  for (const [index, { patches }] of txns.entries()) {
    for (const [position, count, text] of patches) {
      doc.delete(position, count)
      doc.insert(position, text)
    }
    if (index % KEYSTROKES_PER_WRITE === 0) await sim.advance(200)
    most = Math.max(most, sim.mailbox(url).storedBytes)
  }
  await sim.until(session.whenSynced())
  const { storedBytes, trafficBytes } = sim.mailbox(url)
  const exported = (await sim.until(session.export())).length
  const late = open()
  const copy = late.openTextDoc('paper')
  await sim.until(late.whenCaughtUp())
  check(copy.getText() === endContent, 'a new device shows another text')
  await sim.close()
  return {
    keystrokes: txns.length,
    'the export, bytes': exported,
    'held at the end, bytes': storedBytes,
    'held at the end, exports': round(storedBytes / exported),
    'held at most, exports': round(most / exported),
    'traffic while typing, bytes': trafficBytes,
  }
}

const newDevice = () =>
  withServer(async (url) => {
    const root = await fill(url, 1000)
    async function timeOver(roundTripMs: number) {
      const proxy = await startProxy(url, roundTripMs)
      const start = performance.now()
      const { client, session } = startDevice(proxy.url)
      await session.whenCaughtUp()
      const elapsed = performance.now() - start
      check((await session.merkleRoot()) === root, 'the new device differs')
      await client.close()
      return elapsed
    }
    const [near, far] = [[], []]
    for (let count = 0; count < 3; count++) {
      near.push(await timeOver(0))
      far.push(await timeOver(ROUND_TRIP_MS))
    }
    return {
      'with no delay, ms': round(quantile(near, 0.5)),
      [`with round trips of ${ROUND_TRIP_MS} ms, ms`]: round(quantile(far, 0.5)),
      'round trips': round((quantile(far, 0.5) - quantile(near, 0.5)) / ROUND_TRIP_MS),
    }
  })

const sockets = () =>
  withServer(async (url, memory) => {
    const empty = await memory()
    const groups = []
    for (let index = 0; index < SOCKETS / MEMBERS; index++) {
      const members = await Promise.all(
        Array.from({ length: MEMBERS }, () => openRawVisit(url, { key, sessionId: `${index}` })),
      )
      const outcomes = await Promise.all(members.map((member) => member.open()))
      check(
        outcomes.every((outcome) => outcome === 'ok'),
        'a mailbox did not open. Is `ulimit -n` over 5,100?',
      )
      groups.push(members)
    }
    const idle = await memory()
    /** Until the write is confirmed and every other member has the record. */
    async function post([writer, ...others]) {
      const request = writer.signed({ fresh: randomBytes(200) })
      const arrivals = others.map(({ socket }) => once(socket, 'message'))
      const start = performance.now()
      const [outcome] = await Promise.all([writer.ask(request), ...arrivals])
      check(
        outcome === 'ok' && others.every(({ notices }) => notices.pop()?.type === 'record'),
        'a record was lost',
      )
      return performance.now() - start
    }
    const times = []
    for (const members of groups) times.push(await post(members))
    const start = performance.now()
    await Promise.all(groups.map(post))
    const allAtOnceMs = performance.now() - start
    const busy = await memory()
    for (const { socket } of groups.flat()) socket.terminate()
    return {
      'resident memory with no socket, MB': round(empty.rss / 1e6),
      [`resident memory with ${SOCKETS} sockets, MB`]: round(idle.rss / 1e6),
      'resident memory after the writes, MB': round(busy.rss / 1e6),
      'heap for each socket, KB': round((busy.heapUsed - empty.heapUsed) / SOCKETS / 1000),
      'a write, stored and delivered: median, ms': round(quantile(times, 0.5)),
      'a write, stored and delivered: 99th percentile, ms': round(quantile(times, 0.99)),
      'a write to every mailbox at once, ms': round(allAtOnceMs),
    }
  })

/** The speed of a transfer, and the most that this process held meanwhile beyond what it did before. */
async function measure(name: string, transfer: () => Promise<unknown>) {
  setFlagsFromString('--expose-gc')
  const collectGarbage = runInNewContext('gc')
  const held = () => {
    // Buffers are freed only by the second collection.
    collectGarbage()
    collectGarbage()
    const { heapUsed, arrayBuffers } = process.memoryUsage()
    return heapUsed + arrayBuffers
  }
  const samples = [held()]
  const sampling = setInterval(() => samples.push(held()), 1000)
  const start = performance.now()
  await transfer()
  clearInterval(sampling)
  return {
    [`${name}, MB/s`]: round((1000 * ATTACHMENT_MB) / (performance.now() - start)),
    [`${name}: growth of heap and buffers, MB`]: round((Math.max(...samples) - samples[0]) / 1e6),
  }
}

const attachment = () =>
  withServer(async (url, memory) => {
    const folder = mkdtempSync(join(tmpdir(), 'reconverge-bench-'))
    const file = join(folder, 'file')
    for (let count = 0; count < ATTACHMENT_MB; count++) appendFileSync(file, randomBytes(1e6))
    const [writer, other] = ['writer', 'other'].map((name) =>
      startDevice(url, new LevelStorage(join(folder, name)), false),
    )
    const { id } = await writer.session.attachments.add(await openAsBlob(file), { documentId: 'notes' })
    const upload = await measure('upload', () =>
      writer.session.connect().then(() => writer.session.whenSynced()),
    )
    await writer.client.close()
    const download = await measure('download', async () => {
      await other.session.connect()
      while (!(await other.session.attachments.has(id))) await delay(200)
    })
    await other.client.close()
    rmSync(folder, { recursive: true })
    const { rss, heapUsed, arrayBuffers } = await memory()
    return {
      ...upload,
      ...download,
      "the server's resident memory afterwards, MB": round(rss / 1e6),
      'of which heap and buffers, MB': round((heapUsed + arrayBuffers) / 1e6),
    }
  })

const ALL = { reconnect, trace, 'new-device': newDevice, sockets, attachment }
const names = process.argv.slice(2)
console.log(`Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}`)
for (const name of names.length > 0 ? names : Object.keys(ALL)) {
  check(name in ALL, `${name} is not one of ${Object.keys(ALL).join(', ')}`)
  console.log(name)
  console.table(await ALL[name]())
}
