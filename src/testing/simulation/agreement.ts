import { quote } from '../../base/errors.ts'
import type { Session } from '../../client/session.ts'
import { readMailboxes } from '../../mailbox/config.ts'
import type { Device } from './device.ts'
import type { World } from './world.ts'

/** Says who has yet to find whom, among running devices that the network would let meet. */
export function findStrangers(world: World, devices: readonly Device[]): string | undefined {
  for (const key of new Set(devices.flatMap((device) => [...device.rooms.keys()]))) {
    const inRoom = devices.filter((device) => device.rooms.has(key))
    for (const group of reachableGroups(world, inRoom)) {
      for (const device of group) {
        const members = device.rooms.get(key)?.members()
        const missing = group.find((other) => !members?.has(other.client.peerId))
        if (missing) return `${device.name} could reach ${missing.name}, but hasn't found it`
        if (members?.size !== group.length) return `${device.name} still lists a peer that it can't reach`
      }
    }
  }
  return undefined
}

function reachableGroups(world: World, devices: readonly Device[]): Device[][] {
  const links = new Map(devices.map(({ host }) => [host, new Set<unknown>()]))
  for (const wire of world.wires.values()) if (wire.working) links.get(wire.host)?.add(wire.other?.host)
  const joined = (a: Device, b: Device): boolean =>
    links.get(a.host)?.has(b.host) === true || canMeetBySignaling(world, a, b)

  const left = new Set(devices)
  const groups: Device[][] = []
  for (const first of left) {
    const group = [first]
    left.delete(first)
    for (const member of group) {
      for (const other of left) if (joined(member, other) && left.delete(other)) group.push(other)
    }
    groups.push(group)
  }
  return groups
}

function canMeetBySignaling(world: World, a: Device, b: Device): boolean {
  if (!world.server.running || a.config.signaling === false || b.config.signaling === false) return false
  if (!world.passes(a.host, b.host) || a.host.place.blocked.has(b.host.place)) return false
  if (a.mesh.keepsApart(b.mesh.localId) || b.mesh.keepsApart(a.mesh.localId)) return false
  return a.mesh.wouldDial(b.mesh.localId) || b.mesh.wouldDial(a.mesh.localId)
}

function sessionsOf({ client }: Device): Session[] {
  return client.sessionIds().flatMap((id) => client.getSession(id) ?? [])
}

/** Says whose root differs from that of a peer it sees, or whose session is still at work. */
export async function findDisagreement(devices: readonly Device[]): Promise<string | undefined> {
  const byPeerId = new Map(devices.map((device) => [device.client.peerId, device]))
  const roots = new Map<Session, Promise<string>>()
  const rootOf = (session: Session): Promise<string> => {
    const root = roots.get(session) ?? session.merkleRoot()
    roots.set(session, root)
    return root
  }
  let busy: string | undefined
  for (const device of devices) {
    const sessions = sessionsOf(device)
    if (sessions.filter(({ status }) => status.network !== 'offline').length > device.rooms.size) {
      busy ??= `${device.name} is still connecting`
    }
    for (const session of sessions) {
      const where = `in session ${quote(session.sessionId)}`
      // Readers get documents only from writers, so all are held against the writer with the lowest id.
      const writers = session.peers().filter((peer) => !peer.readOnly)
      const [writer] = writers.map((peer) => peer.peerId).sort()
      const other = writer === undefined ? undefined : byPeerId.get(writer)
      const theirs = other?.client.getSession(session.sessionId)
      if (other && theirs && (await rootOf(session)) !== (await rootOf(theirs))) {
        return `${device.name} and ${other.name} hold different documents ${where}`
      }
      const { storage, sync } = session.status
      if (storage === 'loading' || storage === 'saving')
        busy ??= `${device.name} is still ${storage} ${where}`
      if (session.isFetching && !device.disk.fault?.times)
        busy ??= `${device.name} is still fetching an attachment ${where}`
      if (session.needsAttention) continue
      if (storage === 'failed' && !device.disk.fault?.times)
        busy ??= `${device.name} has yet to try its mended disk ${where}`
      // Nobody counts as synced with a peer that can't store.
      const isBlocked =
        storage === 'failed' ||
        session.peers().some(({ peerId }) => cannotStore(byPeerId.get(peerId), session))
      if (writer && sync === 'syncing' && !isBlocked) busy ??= `${device.name} is still syncing ${where}`
    }
  }
  return busy
}

/** Says who has yet to catch up with a mailbox that works. */
export function findUnsentMail(world: World, devices: readonly Device[]): string | undefined {
  for (const device of devices) {
    const servers = readMailboxes(device.config.mailboxes).map(({ url }) => world.mailboxAt(url))
    const working = servers.filter(({ isRunning, store, tamper }) => isRunning && !store.isBroken && !tamper)
    if (working.length === 0) continue
    if (working.some(({ busyUntil }) => busyUntil > world.clock.now))
      return `The mailbox of ${device.name} is still busy`
    for (const { status, sessionId, needsAttention } of sessionsOf(device)) {
      if (['none', 'saved', 'full'].includes(status.mailbox) || status.storage === 'failed') continue
      // One that has yet to reconnect may well take what nobody else will.
      if (needsAttention && status.mailbox === 'saving') continue
      return `The mailbox of ${device.name} is still ${status.mailbox} in session ${quote(sessionId)}`
    }
  }
  return undefined
}

function cannotStore(device: Device | undefined, { sessionId }: Session): boolean {
  return device?.client.getSession(sessionId)?.status.storage === 'failed'
}
