import { systemRuntime } from '../../../src/base/runtime.ts'
import { TextDoc } from '../../../src/documents/text/text-doc.ts'
import { SessionPresence } from '../../../src/presence/session-presence.ts'

export const INTERVAL_MS = 50

/** Peers whose presence reaches all others at once, on a clock that moves only with `tick`. */
export function createRoom() {
  const timers = new Set<() => void>()
  const runtime = {
    ...systemRuntime,
    after(_: number, callback: () => void) {
      const fire = () => callback()
      timers.add(fire)
      return () => void timers.delete(fire)
    },
  }
  const members: SessionPresence[] = []
  const ids = new Map<SessionPresence, string>()
  const errors = []

  function join(name: string, userId = name) {
    const published: Uint8Array[] = []
    const events = []
    const presence = new SessionPresence({
      runtime,
      peerId: name,
      userId,
      userName: name,
      intervalMs: INTERVAL_MS,
      report: (error) => errors.push(error),
      publish() {
        published.push(presence.localState())
        for (const other of members) other.receive(name, published.at(-1))
      },
    })
    for (const other of members) {
      other.receive(name, presence.localState())
      presence.receive(ids.get(other), other.localState())
    }
    members.push(presence)
    ids.set(presence, name)
    presence.awareness.subscribe((event) => events.push(event))
    return {
      presence,
      awareness: presence.awareness,
      published,
      events,
      /** Opens `notes` with a copy of `from`, or with a new text. */
      open(from: string | TextDoc = '') {
        const doc = typeof from === 'string' ? new TextDoc('notes') : from.cloneState()
        if (typeof from === 'string') doc.insert(0, from)
        presence.openDocument('notes', doc.ydoc, doc.ytext)
        return doc
      },
      share(doc: Pick<TextDoc, 'awareness'>) {
        presence.shareAwareness('notes', doc.awareness)
        return doc.awareness
      },
      positions: () =>
        Object.fromEntries(presence.awareness.getCursors('notes').map((c) => [c.peerId, c.position])),
    }
  }

  /** Lets cursors follow edits, and one interval pass. */
  async function tick() {
    await Promise.resolve()
    for (const fire of [...timers]) if (timers.delete(fire)) fire()
  }

  return { join, tick, errors, timers }
}
