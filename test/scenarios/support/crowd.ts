import type { Client } from 'reconverge'
import type { Simulation } from 'reconverge/testing'
import { noise } from './noise.ts'

/** Large enough to stand out from everything else on a link, and small enough for one frame. */
const MARKED_EDIT_LENGTH = 3000

export function joinCrowd(sim: Simulation, count: number) {
  return Array.from({ length: count }, () => openNotes(sim.addClient()))
}

export function openNotes(client: Client) {
  const session = client.createSession('crowd')
  return { client, session, notes: session.openTextDoc('notes') }
}

export type Crowd = ReturnType<typeof joinCrowd>

/** How often each other peer receives one edit, on average. Frames are sealed, so the edit is known by its size. */
export async function copiesOfAnEdit(sim: Simulation, crowd: Crowd, author: Crowd[number]) {
  let copies = 0
  const stops = crowd.map(({ client }) =>
    client.transport.subscribe((event) => {
      if (event.type === 'message' && event.data.length > MARKED_EDIT_LENGTH * 0.75) copies++
    }),
  )
  author.notes.insert(0, noise(MARKED_EDIT_LENGTH))
  await sim.advance(10_000)
  for (const stop of stops) stop()
  return copies / (crowd.length - 1)
}

/** The lengths of the shortest paths between all pairs. */
export function hops(clients: Client[]) {
  const links = new Map(clients.map((client) => [client.peerId, client.connectedPeers()]))
  let [sum, pairs, longest] = [0, 0, 0]
  for (const start of links.keys()) {
    const distances = new Map([[start, 0]])
    for (const [id, distance] of distances) {
      for (const next of links.get(id) ?? []) if (!distances.has(next)) distances.set(next, distance + 1)
      sum += distance
      longest = Math.max(longest, distance)
    }
    pairs += distances.size - 1
  }
  return { mean: sum / pairs, longest }
}
