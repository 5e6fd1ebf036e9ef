import type { Awareness as YAwareness } from 'y-protocols/awareness'
import { quote, type ReportError, toSdkError } from '../base/errors.ts'
import { checkJson, isPlainObject } from '../base/json.ts'
import type { Cancel, Runtime } from '../base/runtime.ts'
import { hashText } from './color.ts'
import { asPointer, cursorsIn, type Fields, ownPartOf, userField } from './editor-fields.ts'
import { sameCursor, samePins, toPins } from './pins.ts'
import { type Cursor, NO_FIELDS, type Pins, type Place, type PresenceState } from './presence-state.ts'
import type { Roster } from './roster.ts'
import type { TextPositions } from './text-positions.ts'

interface BridgeHost {
  readonly runtime: Runtime
  readonly report: ReportError
}

/** What a peer's entry in the y-protocols instance was made from. */
interface Shown {
  readonly clientId: number
  readonly name: string
  readonly userId: string
  /** The name and colour as editors were given them. */
  readonly label: string
  readonly place: Place
  readonly pins: Pins | undefined
}

/** The origin of the events that tell of peers. */
const FROM_PEER = 'reconverge'
/** How long a renamed caret stays away. ProseMirror looks at cursors only in a timer of its own. */
const REDRAW_MS = 20

/**
 * Keeps one document's y-protocols instance and the roster in step. Stock editor bindings trust `user` and
 * `cursor` blindly, so those two are always built here and never just copied from a peer.
 */
export class EditorBridge {
  readonly #id: string
  readonly #awareness: YAwareness
  readonly #roster: Roster
  readonly #text: TextPositions
  readonly #host: BridgeHost
  readonly #shown = new Map<string, Shown>()
  /** Peers whose caret is away for now, since editors redraw a label only when its caret comes back. */
  readonly #redraws = new Map<string, Cancel>()
  /** The local state's cursors as last read or written, and the roster's cursor that goes with them. */
  #pins: (Pins | undefined)[] = []
  #cursor: Cursor | undefined
  #name: string | undefined
  #isReading = false

  constructor(id: string, awareness: YAwareness, roster: Roster, text: TextPositions, host: BridgeHost) {
    this.#id = id
    this.#awareness = awareness
    this.#roster = roster
    this.#text = text
    this.#host = host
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
    for (const cancel of this.#redraws.values()) cancel()
    for (const peerId of this.#shown.keys()) this.show(peerId, undefined)
  }

  #writeLocal(state: PresenceState): void {
    const cursor = state.places.get(this.#id)?.cursor
    const fields = this.#awareness.getLocalState()
    if (!fields) return
    // Tiptap writes nulls when the app gives it no user.
    const lacksUser = isPlainObject(fields.user) && !(fields.user.name && fields.user.color)
    if (cursor === this.#cursor && state.name === this.#name && !lacksUser) return
    const own = ownPartOf(fields.user, state)
    // A new name for the session replaces the editor's too.
    if (own && state.name !== this.#name) own.name = state.name
    const changed: Fields = { ...fields }
    if (lacksUser || state.name !== this.#name) changed.user = userField(own, state)
    if (cursor !== this.#cursor) {
      changed.cursor = cursor?.pins ?? null
      if (toPins(fields.selection)) changed.selection = changed.cursor
    }
    this.#pins = cursorsIn(changed)
    this.#cursor = cursor
    this.#name = state.name
    this.#awareness.setLocalState(changed)
  }

  readonly #readLocal = (_: unknown, origin: unknown): void => {
    if (origin !== 'local') return
    this.#guard(() => {
      const state = this.#awareness.getLocalState()
      const { cursor, user, ...fields }: Fields = state ?? {}
      const all = cursorsIn(state ?? {})
      // A `cursor` that is no text position, such as a whiteboard's pointer, is passed on as an ordinary field.
      if (!all[0] && isPlainObject(cursor)) fields.cursor = cursor
      fields.user = ownPartOf(user, this.#roster.local)
      const text = JSON.stringify(fields)
      checkJson('An awareness state', JSON.parse(text))
      const editor = state ? { clientId: this.#awareness.clientID, fields: text } : undefined
      const moved = all.filter((pins, index) => !samePins(pins, this.#pins[index]))
      const pins = moved.find(Boolean)
      this.#pins = all
      if (moved.length === 0) this.#changePlace({ editor })
      else
        this.#changePlace({
          editor,
          cursor: pins && { ...this.#text.locate({ anchor: 0, head: 0, pins }), pins },
        })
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
    let pins = this.#redraws.has(peerId) ? undefined : place?.cursor && this.#text.pinsOf(place.cursor)
    const old = this.#shown.get(peerId)
    const isSameUser = old?.name === state?.name && old?.userId === state?.userId
    if (old && isSameUser && old.place === place && old.pins === pins) return
    const { cursor, user: written, ...fields }: Fields = JSON.parse(place?.editor?.fields ?? NO_FIELDS)
    const user = state && userField(written, state)
    const label = `${user?.color}\n${user?.name}`
    const stays = old && place && old.place.editor?.clientId === place.editor?.clientId
    if (stays && old.pins && old.label !== label) {
      pins = undefined
      this.#redrawLater(peerId)
    }
    if (old && !stays) {
      this.#shown.delete(peerId)
      this.#setEntry(old.clientId, undefined)
    }
    if (!state || !place) return
    let clientId = stays ? old.clientId : (place.editor?.clientId ?? hashText(peerId))
    // Nobody can take over our entry, or another peer's, by claiming its id.
    while (!stays && this.#isTaken(clientId)) clientId = (clientId + 1) >>> 0
    this.#shown.set(peerId, { clientId, name: state.name, userId: state.userId, label, place, pins })
    // Monaco looks for the cursor here. A `selection` of the app's own shape stays.
    if (pins && (fields.selection == null || toPins(fields.selection))) fields.selection = pins
    this.#setEntry(clientId, { ...fields, user, cursor: pins ?? asPointer(cursor) })
  }

  #redrawLater(peerId: string): void {
    const cancel = this.#host.runtime.after(REDRAW_MS, () => {
      this.#redraws.delete(peerId)
      this.show(peerId, this.#roster.states.get(peerId))
    })
    this.#redraws.set(peerId, cancel)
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
      this.#host.report(toSdkError('Internal', `The awareness of ${quote(this.#id)} failed`, cause))
    }
  }
}
