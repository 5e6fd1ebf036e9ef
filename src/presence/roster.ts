import { Emitter } from '../base/emitter.ts'
import { logError, type ReportError } from '../base/errors.ts'
import { colorOf } from './color.ts'
import { labelOf } from './editor-fields.ts'
import { sameCursor } from './pins.ts'
import { encodePresence } from './presence-codec.ts'
import {
  type AwarenessEvent,
  type Cursor,
  type CursorInfo,
  type EditorState,
  NO_FIELDS,
  type Place,
  type PresenceState,
  type UserPresenceInfo,
} from './presence-state.ts'
import type { TextPositions } from './text-positions.ts'

/** Hears of a changed state before the app does. A peer that left has no `after`. */
type Observer = (peerId: string, before: PresenceState | undefined, after: PresenceState | undefined) => void

/** The one owner of everybody's presence, the local user's included. */
export class Roster {
  readonly peerId: string
  readonly events: Emitter<AwarenessEvent>
  /** The open documents. */
  readonly texts = new Map<string, TextPositions>()
  readonly #states = new Map<string, PresenceState>()
  readonly #observe: Observer | undefined
  /** Where the app last saw each cursor, so that an edit which leaves it there is no event. */
  readonly #lastSeen = new WeakMap<Cursor, string>()

  constructor(
    peerId: string,
    userId: string,
    name: string,
    report: ReportError = logError,
    observe?: Observer,
  ) {
    this.peerId = peerId
    this.events = new Emitter(report)
    this.#observe = observe
    this.#states.set(peerId, { userId, name, status: 'online', data: NO_FIELDS, places: new Map() })
  }

  get states(): ReadonlyMap<string, PresenceState> {
    return this.#states
  }

  get local(): PresenceState {
    return this.#states.get(this.peerId) as PresenceState
  }

  /** Throws `LimitExceeded`, and changes nothing, if peers would refuse the result. */
  changeLocal(changes: Partial<PresenceState>): void {
    const state = { ...this.local, ...changes }
    encodePresence(this.peerId, state)
    this.set(this.peerId, state)
  }

  changeLocalPlace(documentId: string, changes: Place): void {
    const places = new Map(this.local.places)
    const place = { ...places.get(documentId), ...changes }
    if (place.cursor || place.editor) places.set(documentId, place)
    else if (!places.delete(documentId)) return
    this.changeLocal({ places })
  }

  set(peerId: string, state: PresenceState): void {
    const before = this.#states.get(peerId)
    const after = before ? keepUnchangedParts(before, state) : state
    if (after === before) return
    this.#states.set(peerId, after)
    this.#observe?.(peerId, before, after)
    // The observer may have made an editor set a newer state, so it is read again.
    const newest = this.#states.get(peerId)
    if (newest && this.events.hasListeners) this.events.emitAll(this.#eventsFor(peerId, before, newest))
  }

  remove(peerId: string): void {
    const before = this.#states.get(peerId)
    if (!before || peerId === this.peerId) return
    this.#states.delete(peerId)
    this.#observe?.(peerId, before, undefined)
    this.events.emit({ type: 'userOffline', peerId, userId: before.userId })
  }

  /** After an edit: pins the cursors that waited for their text, and tells of those that it shifted. */
  followText(documentId: string): void {
    const text = this.texts.get(documentId)
    for (const [peerId, state] of this.#states) {
      const cursor = state.places.get(documentId)?.cursor
      if (!cursor) continue
      const pins = text?.pinsOf(cursor)
      if (peerId === this.peerId && pins && !cursor.pins) {
        this.changeLocalPlace(documentId, { cursor: { ...cursor, pins } })
      } else if (this.events.hasListeners) {
        const seen = this.#lastSeen.get(cursor)
        const info = this.#describeCursor(peerId, state, documentId, cursor)
        if (seen === whereIs(info)) continue
        this.#lastSeen.set(cursor, whereIs(info))
        this.events.emit({ type: 'cursorMoved', cursor: info })
      }
    }
  }

  cursorsIn(documentId: string): CursorInfo[] {
    return [...this.#states].flatMap(([peerId, state]) => {
      const cursor = state.places.get(documentId)?.cursor
      return cursor ? [this.#describeCursor(peerId, state, documentId, cursor)] : []
    })
  }

  describeUser(peerId: string, state: PresenceState): UserPresenceInfo {
    const { userId, name, status, data, places } = state
    return {
      peerId,
      userId,
      name,
      status: typeof status === 'string' ? status : { ...status },
      color: colorOf(userId),
      cursors: [...places].flatMap(([documentId, { cursor }]) =>
        cursor ? [this.#describeCursor(peerId, state, documentId, cursor)] : [],
      ),
      data: JSON.parse(data),
    }
  }

  #describeCursor(peerId: string, state: PresenceState, documentId: string, cursor: Cursor): CursorInfo {
    const { name: userName, color } = labelOf(state, state.places.get(documentId)?.editor)
    const { anchor, head } = this.texts.get(documentId)?.locate(cursor) ?? cursor
    const info = { peerId, userId: state.userId, userName, documentId, position: head, color }
    if (anchor === head) return info
    return { ...info, selectionStart: Math.min(anchor, head), selectionEnd: Math.max(anchor, head) }
  }

  #eventsFor(peerId: string, before: PresenceState | undefined, after: PresenceState): AwarenessEvent[] {
    const events: AwarenessEvent[] = []
    const lostCursor = [...(before?.places ?? [])].some(
      ([documentId, { cursor }]) => cursor && !after.places.get(documentId)?.cursor,
    )
    if (!before || lostCursor || !sameProfile(before, after)) {
      events.push({ type: 'userUpdated', user: this.describeUser(peerId, after) })
    }
    for (const [documentId, { cursor, editor }] of after.places) {
      const old = before?.places.get(documentId)
      if (!cursor || (cursor === old?.cursor && sameLabel(after, old.editor, editor))) continue
      const info = this.#describeCursor(peerId, after, documentId, cursor)
      this.#lastSeen.set(cursor, whereIs(info))
      events.push({ type: 'cursorMoved', cursor: info })
    }
    return events
  }
}

function whereIs({ position, selectionStart, selectionEnd }: CursorInfo): string {
  return `${position} ${selectionStart} ${selectionEnd}`
}

function sameLabel(state: PresenceState, a: EditorState | undefined, b: EditorState | undefined): boolean {
  return a === b || JSON.stringify(labelOf(state, a)) === JSON.stringify(labelOf(state, b))
}

function sameProfile(a: PresenceState, b: PresenceState): boolean {
  const sameStatus = JSON.stringify(a.status) === JSON.stringify(b.status)
  return sameStatus && a.userId === b.userId && a.name === b.name && a.data === b.data
}

/** `next`, made of the objects of `before` wherever they are equal. So identity says what changed. */
function keepUnchangedParts(before: PresenceState, next: PresenceState): PresenceState {
  let isSame = sameProfile(before, next) && before.places.size === next.places.size
  const places = new Map<string, Place>()
  for (const [documentId, { cursor, editor }] of next.places) {
    const old = before.places.get(documentId)
    const keepsCursor = sameCursor(old?.cursor, cursor)
    const keepsEditor = old?.editor?.clientId === editor?.clientId && old?.editor?.fields === editor?.fields
    const kept = keepsCursor && keepsEditor ? old : undefined
    places.set(documentId, kept ?? { cursor: keepsCursor ? old?.cursor : cursor, editor })
    if (!kept) isSame = false
  }
  return isSame ? before : { ...next, places }
}
