// Paths and bytes in a simulated partial mesh. Counts, not times: a seed gives the same figures on any machine.
// `npm run bench -- mesh 50 500` chooses the sizes. 500 peers in one process take minutes.
import { createSimulation, type Simulation } from 'reconverge/testing'
import { copiesOfAnEdit, hops, joinCrowd, openNotes } from '../scenarios/support/crowd.ts'
import { MeshHarness } from '../unit/transport/mesh-harness.ts'

const MAX_LINKS = 8
const IDLE_SECONDS = 64
/** Long enough for the root checks that follow an edit to slow down again. */
const AFTERMATH_SECONDS = 32
const KEYSTROKES = 50
/** While a crowd forms, every change of links goes to every member. For more, one process takes too long. */
const MAX_FORMED_WITH_SESSIONS = 100

/** The mesh chooses its links with no sessions above it, and then real clients are paired along those links. */
async function joinOnChosenLinks(sim: Simulation, count: number) {
  const net = new MeshHarness(1, [10, 80])
  for (let index = 0; index < count; index++) net.add(String(index), { maxLinks: MAX_LINKS }).join()
  await net.advance(20_000)
  const clients = net.nodes.map(() => sim.addClient({ signaling: false }))
  for (const [index, { links }] of net.nodes.entries()) {
    for (const other of links.map(Number)) if (other < index) await sim.pair(clients[index], clients[other])
  }
  return clients.map(openNotes)
}

async function measure(count: number) {
  const sim = createSimulation({ maxLinks: MAX_LINKS, latencyMs: [10, 80] })
  const formsItself = count <= MAX_FORMED_WITH_SESSIONS
  const crowd = formsItself ? joinCrowd(sim, count) : await joinOnChosenLinks(sim, count)
  const [author] = crowd
  async function bytesForEachPeer(work: () => Promise<void>) {
    const [before, start] = [sim.traffic().bytes, sim.now]
    await work()
    return { bytes: (sim.traffic().bytes - before) / count, seconds: (sim.now - start) / 1000 }
  }

  const forming = await bytesForEachPeer(() => sim.settle())
  await sim.advance(AFTERMATH_SECONDS * 1000)
  const idle = (await bytesForEachPeer(() => sim.advance(IDLE_SECONDS * 1000))).bytes / IDLE_SECONDS
  const beyondIdle = ({ bytes, seconds }) => bytes - idle * seconds

  let reachedAllMs = 0
  const lone = await bytesForEachPeer(async () => {
    const start = sim.now
    let reached = 0
    const stops = crowd.map(({ notes }) => notes.subscribe(() => reached++))
    author.notes.insert(0, 'x')
    await sim.until(() => reached >= count)
    reachedAllMs = sim.now - start
    for (const stop of stops) stop()
    await sim.advance(AFTERMATH_SECONDS * 1000)
  })
  const typing = await bytesForEachPeer(async () => {
    for (let typed = 0; typed < KEYSTROKES; typed++) {
      author.notes.insert(author.notes.length, 'x')
      await sim.advance(200)
    }
    await sim.advance(AFTERMATH_SECONDS * 1000)
  })
  const copies = await copiesOfAnEdit(sim, crowd, author)
  if (crowd.some(({ notes }) => notes.getText() !== author.notes.getText())) throw new Error('Peers differ')

  const paths = hops(crowd.map(({ client }) => client))
  for (const { client } of crowd) sim.crash(client)
  return {
    'most links': Math.max(...crowd.map(({ client }) => client.connectedPeers().length)),
    'mean hops': +paths.mean.toFixed(2),
    'most hops': paths.longest,
    ...(formsItself && {
      'virtual s to form': +forming.seconds.toFixed(1),
      'KB a peer to form': Math.round(forming.bytes / 1000),
    }),
    'idle B/s a peer': Math.round(idle),
    'copies of an edit a peer': +copies.toFixed(2),
    'virtual ms to reach all': Math.round(reachedAllMs),
    'B a peer, lone keystroke': Math.round(beyondIdle(lone)),
    'B a peer, keystroke in a run': Math.round(beyondIdle(typing) / KEYSTROKES),
  }
}

const sizes = process.argv.slice(2).map(Number)
for (const count of sizes.length > 0 ? sizes : [50]) {
  console.log(`${count} peers, maxLinks ${MAX_LINKS}`)
  console.table(await measure(count))
}
