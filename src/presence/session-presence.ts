import type { Awareness as YAwareness } from 'y-protocols/awareness'
import type * as Y from 'yjs'
import { type ReportError, toSdkError } from '../base/errors.ts'
import { type Runtime, Timer } from '../base/runtime.ts'
import { Awareness } from './awareness.ts'
import { EditorBridge } from './editor-bridge.ts'
import { decodePresence, encodePresence } from './presence-codec.ts'
import type { PresenceState } from './presence-state.ts'
import { Roster } from './roster.ts'
import { TextPositions } from './text-positions.ts'

export interface PresenceOptions {
  readonly runtime: Runtime
  readonly peerId: string
  readonly userId: string
  readonly userName: string
  readonly intervalMs: number
  readonly report: ReportError
  /** The local state changed. The first change calls it at once; later ones once in `intervalMs` at most. */
  publish(): void
}

/** A session's side of presence: whole states in and out, and the documents that cursors point into. */
export class SessionPresence {
  readonly awareness: Awareness
  readonly #options: PresenceOptions
  readonly #roster: Roster
  readonly #cooldown: Timer
  readonly #stopFollowing = new Map<string, () => void>()
  readonly #bridges = new Map<string, EditorBridge>()
  #isUnpublished = false
  #isClosed = false

  constructor(options: PresenceOptions) {
    const { runtime, peerId, userId, userName, report } = options
    this.#options = options
    this.#cooldown = new Timer(runtime)
    this.#roster = new Roster(peerId, userId, userName, report, this.#onChange)
    this.awareness = new Awareness(userId, userName, this.#roster)
  }

  /** The whole local presence, of at most `MAX_PRESENCE_BYTES`. */
  localState(): Uint8Array {
    return encodePresence(this.#roster.peerId, this.#roster.local)
  }

  /** Takes a peer's whole newest state. Throws an `SdkError`, and changes nothing, if it is not valid. */
  receive(peerId: string, state: Uint8Array): void {
    if (this.#isClosed || peerId === this.#roster.peerId) return
    this.#roster.set(peerId, decodePresence(peerId, state))
  }

  remove(peerId: string): void {
    this.#roster.remove(peerId)
  }

  nameOf(peerId: string): string | undefined {
    return this.#roster.states.get(peerId)?.name
  }

  openDocument(id: string, ydoc: Y.Doc, ytext: Y.Text | undefined): void {
    if (this.#isClosed) return
    this.closeDocument(id)
    this.#roster.texts.set(id, new TextPositions(ydoc, ytext))
    let isQueued = false
    // Cursors move in a microtask, because an editor can't be told of them in the middle of its own update.
    const follow = (): void => {
      if (isQueued) return
      isQueued = true
      queueMicrotask(() => {
        isQueued = false
        this.#follow(id)
      })
    }
    ydoc.on('afterAllTransactions', follow)
    this.#stopFollowing.set(id, () => ydoc.off('afterAllTransactions', follow))
    follow()
  }

  shareAwareness(id: string, awareness: YAwareness): void {
    const text = this.#roster.texts.get(id)
    if (!text) return
    const bridge = new EditorBridge(id, awareness, this.#roster, text, this.#options)
    this.#bridges.set(id, bridge)
    bridge.showAll()
  }

  /** The local cursor leaves with the document. */
  closeDocument(id: string): void {
    if (!this.#roster.texts.delete(id)) return
    this.#stopFollowing.get(id)?.()
    this.#stopFollowing.delete(id)
    this.#bridges.get(id)?.close()
    this.#bridges.delete(id)
    this.#roster.changeLocalPlace(id, { cursor: undefined, editor: undefined })
  }

  close(): void {
    this.#isClosed = true
    this.#cooldown.stop()
    this.#roster.events.clear()
    for (const id of this.#roster.texts.keys()) this.closeDocument(id)
    for (const peerId of this.#roster.states.keys()) this.#roster.remove(peerId)
  }

  #follow(id: string): void {
    try {
      this.#roster.followText(id)
      this.#bridges.get(id)?.showAll()
    } catch (cause) {
      this.#options.report(toSdkError('Internal', 'Cursors could not follow an edit', cause))
    }
  }

  readonly #onChange = (peerId: string, before?: PresenceState, after?: PresenceState): void => {
    if (peerId === this.#roster.peerId && !this.#isClosed) {
      this.#isUnpublished = true
      if (!this.#cooldown.running) this.#publish()
    }
    for (const id of new Set([...(before?.places.keys() ?? []), ...(after?.places.keys() ?? [])])) {
      this.#bridges.get(id)?.show(peerId, this.#roster.states.get(peerId))
    }
  }

  readonly #publish = (): void => {
    if (!this.#isUnpublished) return
    this.#isUnpublished = false
    this.#cooldown.start(this.#options.intervalMs, this.#publish)
    this.#options.publish()
  }
}
