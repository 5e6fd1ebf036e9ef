import type { Awareness as YAwareness } from 'y-protocols/awareness'
import * as Y from 'yjs'
import { quote, type ReportError, toSdkError } from '../base/errors.ts'
import { checkJson, isPlainObject } from '../base/json.ts'
import { colorOf, hashText } from './color.ts'
import { sameCursor, toPins } from './pins.ts'
import { type Cursor, NO_FIELDS, type Pins, type Place, type PresenceState } from './presence-state.ts'
import type { Roster } from './roster.ts'
import type { TextPositions } from './text-positions.ts'

type Fields = Record<string, unknown>

/** What a peer's entry in the y-protocols instance was made from. */
interface Shown {
  readonly clientId: number
  readonly name: string
  readonly userId: string
  readonly place: Place
  readonly pins: Pins | undefined
}

/** The origin of the events that tell of peers. */
const FROM_PEER = 'reconverge'
/** Two hex digits of opacity, for selections. */
const SELECTION_ALPHA = '33'

/**
 * Keeps one document's y-protocols instance and the roster in step. Stock editor bindings trust `user` and
 * `cursor` blindly, so those two are always built here and never copied from a peer.
 */
export class EditorBridge {
  readonly #id: string
  readonly #awareness: YAwareness
  readonly #roster: Roster
  readonly #text: TextPositions
  readonly #report: ReportError
  readonly #shown = new Map<string, Shown>()
  /** The local `cursor` field as last read or written, and the roster's cursor that goes with it. */
  #field: unknown
  #cursor: Cursor | undefined
  #name: string | undefined
  #isReading = false

  constructor(id: string, awareness: YAwareness, roster: Roster, text: TextPositions, report: ReportError) {
    this.#id = id
    this.#awareness = awareness
    this.#roster = roster
    this.#text = text
    this.#report = report
    awareness.on('update', this.#readLocal)
  }

  showAll(): void {
    for (const [peerId, state] of this.#roster.states) this.show(peerId, state)
  }

  show(peerId: string, state: PresenceState | undefined): void {
    this.#guard(() => {
      if (peerId !== this.#roster.peerId) this.#showPeer(peerId, state)
      else if (state && !this.#isReading) this.#writeLocal(state)
    })
  }

  close(): void {
    this.#awareness.off('update', this.#readLocal)
    for (const peerId of this.#shown.keys()) this.show(peerId, undefined)
  }

  #writeLocal(state: PresenceState): void {
    const cursor = state.places.get(this.#id)?.cursor
    const fields = this.#awareness.getLocalState()
    if (!fields || (cursor === this.#cursor && state.name === this.#name)) return
    const changed: Fields = { ...fields, user: userField(fields.user, state) }
    if (cursor !== this.#cursor) changed.cursor = this.#field = cursor?.pins ?? null
    this.#cursor = cursor
    this.#name = state.name
    this.#awareness.setLocalState(changed)
  }

  readonly #readLocal = (_: unknown, origin: unknown): void => {
    if (origin !== 'local') return
    this.#guard(() => {
      const state = this.#awareness.getLocalState()
      const { cursor: field, user, ...fields }: Fields = state ?? {}
      const pins = toPins(field)
      // A `cursor` that is no text position, such as a whiteboard's pointer, is passed on as an ordinary field.
      if (!pins && isPlainObject(field)) fields.cursor = field
      const { name, color, colorLight, ...more }: Fields = isPlainObject(user) ? user : {}
      if (Object.keys(more).length > 0) fields.user = more
      const text = JSON.stringify(fields)
      checkJson('An awareness state', JSON.parse(text))
      const editor = state ? { clientId: this.#awareness.clientID, fields: text } : undefined
      let place: Place = { editor }
      if (field !== this.#field) {
        place = { editor, cursor: pins && { ...this.#text.locate({ anchor: 0, head: 0, pins }), pins } }
      }
      this.#field = field
      this.#changePlace(place)
    })
  }

  /** The editor's own fields aren't written back to it, but what a listener changes meanwhile is. */
  #changePlace(place: Place): void {
    const current = (): Cursor | undefined => this.#roster.local.places.get(this.#id)?.cursor
    this.#isReading = true
    try {
      this.#roster.changeLocalPlace(this.#id, place)
    } finally {
      this.#isReading = false
    }
    if ('cursor' in place && sameCursor(place.cursor, current())) this.#cursor = current()
    this.#writeLocal(this.#roster.local)
  }

  #showPeer(peerId: string, state: PresenceState | undefined): void {
    const place = state?.places.get(this.#id)
    const pins = place?.cursor && this.#text.pinsOf(place.cursor)
    const old = this.#shown.get(peerId)
    const isSameUser = old?.name === state?.name && old?.userId === state?.userId
    if (old && isSameUser && old.place === place && old.pins === pins) return
    // Editors redraw a caret's label only for a new client id, so a changed name or colour needs a new one.
    const stays = old && place && isSameUser && old.place.editor?.clientId === place.editor?.clientId
    if (old && !stays) {
      this.#shown.delete(peerId)
      this.#setEntry(old.clientId, undefined)
    }
    if (!state || !place) return
    let clientId = stays ? old.clientId : (place.editor?.clientId ?? hashText(peerId))
    // Nobody can take over our entry, or another peer's, by claiming its id.
    while (!stays && this.#isTaken(clientId)) clientId = (clientId + 1) >>> 0
    this.#shown.set(peerId, { clientId, name: state.name, userId: state.userId, place, pins })
    const { cursor, user, ...fields }: Fields = JSON.parse(place.editor?.fields ?? NO_FIELDS)
    this.#setEntry(clientId, { ...fields, user: userField(user, state), cursor: pins ?? asPointer(cursor) })
  }

  #isTaken(clientId: number): boolean {
    return clientId === this.#awareness.clientID || this.#awareness.states.has(clientId)
  }

  #setEntry(clientId: number, fields: Fields | undefined): void {
    const { states, meta } = this.#awareness
    const kind = fields ? (states.has(clientId) ? 'updated' : 'added') : 'removed'
    if (fields) {
      states.set(clientId, fields)
      meta.set(clientId, { clock: (meta.get(clientId)?.clock ?? 0) + 1, lastUpdated: 0 })
    } else {
      states.delete(clientId)
      meta.delete(clientId)
    }
    const changes = { added: [], updated: [], removed: [], [kind]: [clientId] }
    for (const event of ['change', 'update']) {
      this.#guard(() => this.#awareness.emit(event, [changes, FROM_PEER]))
    }
  }

  /** Reports a failure instead of throwing it, so that an editor's error can't break the network, or the reverse. */
  #guard(action: () => void): void {
    try {
      action()
    } catch (cause) {
      this.#report(toSdkError('Internal', `The awareness of ${quote(this.#id)} failed`, cause))
    }
  }
}

function userField(more: unknown, { name, userId }: PresenceState): Fields {
  const color = colorOf(userId)
  return { ...(isPlainObject(more) ? more : {}), name, color, colorLight: color + SELECTION_ALPHA }
}

/** A `cursor` of the app's own shape. To a text editor it looks like one whose text hasn't arrived. */
function asPointer(cursor: unknown): object | null {
  if (!isPlainObject(cursor)) return null
  const value = new Y.RelativePosition(null, null, Y.createID(0, Number.MAX_SAFE_INTEGER))
  return Object.defineProperties(cursor, { anchor: { value }, head: { value } })
}
