import type * as Y from 'yjs'
import type { JsonObject } from '../base/json.ts'

export const STATUSES = ['online', 'idle', 'typing', 'away', 'offline'] as const

/** What a user says they are doing. It changes only through `setStatus`. */
export type UserStatus = 'online' | 'idle' | 'typing' | 'away' | 'offline' | { custom: string }

/** A user's caret in one document. The two selection fields are there only if something is selected. */
export interface CursorInfo {
  peerId: string
  userId: string
  /** The user's name, unless their editor gives another in this document. So with `color`. */
  userName: string
  documentId: string
  /** The caret. In a selection, the end that moves. */
  position: number
  selectionStart?: number
  selectionEnd?: number
  /** `#rrggbb` */
  color: string
}

/** One peer. A person with two devices is two of these, with one `userId`. */
export interface UserPresenceInfo {
  peerId: string
  userId: string
  /** Chosen by that peer. Show it as text. */
  name: string
  status: UserStatus
  /** `#rrggbb`, from the `userId`. It has a contrast of at least 4.5 with white and with black. */
  color: string
  cursors: CursorInfo[]
  data: JsonObject
}

/**
 * `userUpdated`: a user arrived, changed name, status or data, or cleared a cursor. `cursorMoved`: a cursor
 * was set, shifted by an edit, or renamed by its editor. Both tell of the local user too.
 */
export type AwarenessEvent =
  | { type: 'userUpdated'; user: UserPresenceInfo }
  | { type: 'userOffline'; peerId: string; userId: string }
  | { type: 'cursorMoved'; cursor: CursorInfo }

/** A selection runs from `anchor` to `head`, where the caret is. */
export interface Span<Point> {
  readonly anchor: Point
  readonly head: Point
}

export type Pins = Span<Y.RelativePosition>

/** The numbers say where it was put. `pins` hold it to its characters, if its owner had the text. */
export interface Cursor extends Span<number> {
  readonly pins?: Pins | undefined
}

/** The local state of a document's y-protocols instance, less its text cursor. */
export interface EditorState {
  readonly clientId: number
  readonly fields: ObjectText
}

/** A JSON object as text, which compares cheaply and can't be changed by whoever reads it. */
export type ObjectText = string
export const NO_FIELDS: ObjectText = '{}'

/** A user's presence in one document. */
export interface Place {
  readonly cursor?: Cursor | undefined
  readonly editor?: EditorState | undefined
}

/** All of one peer's presence. Never changed in place. */
export interface PresenceState {
  readonly userId: string
  readonly name: string
  readonly status: UserStatus
  readonly data: ObjectText
  readonly places: ReadonlyMap<string, Place>
}
