// Our signaling server beside y-webrtc's, each in a process of its own. Run with `npm run bench -- signaling`.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { createServer } from 'node:net'
import { cpus } from 'node:os'
import { join } from 'node:path'
import { setTimeout as delay } from 'node:timers/promises'
import { WebSocket } from 'ws'
import { ROOT } from '../../scripts/lib/entries.js'

const SOCKETS = 5000
const TOPICS = 1000
const MEMBERS = SOCKETS / TOPICS
const ROUNDS = 3
const WARM_UP_MESSAGES = 2000
const MESSAGES = 3000
/** About the size of a sealed offer. */
const PAYLOAD = 'x'.repeat(1000)
const DEADLINE_MS = 600_000

const SERVERS = {
  reconverge: (port) => [join(ROOT, 'dist/command.js'), 'signal', '--port', `${port}`],
  'y-webrtc': () => [join(ROOT, 'node_modules/y-webrtc/bin/server.js')],
}

const quantile = (values, q) => values.toSorted((a, b) => a - b)[Math.floor((values.length - 1) * q)]

async function startServer(name) {
  const placeholder = createServer()
  await once(placeholder.listen(0, '127.0.0.1'), 'listening')
  const { port } = placeholder.address()
  await once(placeholder.close(), 'close')
  const [script, ...args] = SERVERS[name](port)
  const child = fork(script, args, {
    execArgv: ['--expose-gc', '--import', new URL('support/signaling-probe.js', import.meta.url).href],
    env: { ...process.env, PORT: `${port}` },
    stdio: ['ignore', 'pipe', 'inherit', 'ipc'],
  })
  await once(child.stdout, 'data')
  const ask = async (question) => {
    child.send(question)
    return (await once(child, 'message'))[0]
  }
  return { url: `ws://127.0.0.1:${port}`, ask, child }
}

async function connectAll(url) {
  const sockets = []
  for (let topic = 0; topic < TOPICS; topic++) {
    const members = Array.from({ length: MEMBERS }, async (_, member) => {
      const socket = new WebSocket(url)
      await once(socket, 'open')
      socket.send(JSON.stringify({ type: 'subscribe', topics: [`topic-${topic}`], peer: `peer-${member}` }))
      socket.send('{"type":"ping"}')
      await once(socket, 'message')
      return socket
    })
    sockets.push(await Promise.all(members))
  }
  return sockets
}

/** Sends one message at a time, and times it until every member that should get it has. */
async function relay(server, sockets, count, to) {
  const times = []
  const before = await server.ask('time')
  for (let n = 0; n < count; n++) {
    const members = sockets[n % TOPICS]
    const data = n + PAYLOAD
    const arrivals = (to ? [members[1]] : members).map((socket) => once(socket, 'message'))
    const start = performance.now()
    members[0].send(JSON.stringify({ type: 'publish', topic: `topic-${n % TOPICS}`, to, data }))
    const arrived = await Promise.all(arrivals)
    times.push(performance.now() - start)
    if (arrived.some(([text]) => JSON.parse(text).data !== data))
      throw new Error(`Message ${n} arrived changed`)
  }
  const cpu = ((await server.ask('time')).cpuMicroseconds - before.cpuMicroseconds) / count
  return { median: quantile(times, 0.5), p99: quantile(times, 0.99), cpu }
}

async function measure(name) {
  const server = await startServer(name)
  const empty = await server.ask('memory')
  const sockets = await connectAll(server.url)
  await delay(1000)
  const full = await server.ask('memory')
  await relay(server, sockets, WARM_UP_MESSAGES)
  const toAll = await relay(server, sockets, MESSAGES)
  // y-webrtc's server knows no `to`: an offer for one peer goes to the whole topic.
  const toOne = name === 'reconverge' ? await relay(server, sockets, MESSAGES, 'peer-1') : toAll
  for (const socket of sockets.flat()) socket.terminate()
  server.child.kill()
  await once(server.child, 'exit')
  return {
    'resident memory, MB': full.rss / 1e6,
    'resident memory for each socket, KB': (full.rss - empty.rss) / SOCKETS / 1000,
    'heap for each socket, KB': (full.heapUsed - empty.heapUsed) / SOCKETS / 1000,
    'to the topic: median, ms': toAll.median,
    'to the topic: 99th percentile, ms': toAll.p99,
    'to the topic: server processor time, µs': toAll.cpu,
    'to one peer: median, ms': toOne.median,
    'to one peer: server processor time, µs': toOne.cpu,
  }
}

setTimeout(() => {
  throw new Error('The benchmark hung: a message was lost, or `ulimit -n` is under 5,100')
}, DEADLINE_MS).unref()

const runs = { reconverge: [], 'y-webrtc': [] }
for (let round = 0; round < ROUNDS; round++) {
  const names = Object.keys(runs)
  for (const name of round % 2 ? names.reverse() : names) runs[name].push(await measure(name))
}

const short = (value) => Number(value.toPrecision(3))
const rows = Object.keys(runs.reconverge[0]).map((figure) => {
  const [ours, theirs] = Object.values(runs).map((results) => results.map((result) => result[figure]))
  const spread = (all) =>
    `${short(quantile(all, 0.5))} (${short(Math.min(...all))}–${short(Math.max(...all))})`
  const ratio = short(quantile(ours, 0.5) / quantile(theirs, 0.5))
  return [figure, { reconverge: spread(ours), 'y-webrtc': spread(theirs), ratio }]
})
console.log(`${SOCKETS} sockets in ${TOPICS} topics; median (range) of ${ROUNDS} interleaved rounds`)
console.log(`Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}`)
console.table(Object.fromEntries(rows))
