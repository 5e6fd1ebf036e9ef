import { checkId, checkInteger, invalidArgument } from '../base/arguments.ts'
import { type AsJsonObject, checkJson, isPlainObject, type JsonObject } from '../base/json.ts'
import { colorOf } from './color.ts'
import {
  type AwarenessEvent,
  type CursorInfo,
  STATUSES,
  type UserPresenceInfo,
  type UserStatus,
} from './presence-state.ts'
import { Roster } from './roster.ts'
import { checkUserName } from './user-name.ts'

export type { AwarenessEvent, CursorInfo, UserPresenceInfo, UserStatus }

/**
 * Who is here, and where their cursors are. Nothing of it is stored. A setter that would make the local
 * presence larger than peers accept throws `LimitExceeded` and changes nothing.
 */
export class Awareness {
  readonly #roster: Roster

  /** An awareness of no session, which holds only the local user. */
  constructor(localUserId: string, localUserName: string)
  /** @internal */
  constructor(localUserId: string, localUserName: string, roster: Roster)
  constructor(localUserId: string, localUserName: string, roster?: Roster) {
    checkId('localUserId', localUserId)
    checkUserName('localUserName', localUserName)
    this.#roster = roster ?? new Roster(localUserId, localUserId, localUserName)
  }

  /** @internal Keeps Vue from wrapping it in a proxy, which would hide its private fields. */
  get [Symbol.toStringTag](): string {
    return 'Awareness'
  }

  get localUserId(): string {
    return this.#roster.local.userId
  }

  get localUserName(): string {
    return this.#roster.local.name
  }

  /** A listener that throws is reported, and harms nothing. */
  subscribe(listener: (event: AwarenessEvent) => void): () => void {
    return this.#roster.events.subscribe(listener)
  }

  /** The cursor stays on its character through edits. The document needn't be open or loaded. */
  setCursor(documentId: string, position: number): void {
    checkPosition('position', position)
    this.setSelection(documentId, position, position)
  }

  /** The caret is at `end`, which may lie before `start`. */
  setSelection(documentId: string, start: number, end: number): void {
    checkId('documentId', documentId)
    checkPosition('start', start)
    checkPosition('end', end)
    const span = { anchor: start, head: end }
    const pins = this.#roster.texts.get(documentId)?.pin(span)
    this.#roster.changeLocalPlace(documentId, { cursor: { ...span, pins } })
  }

  clearCursor(documentId: string): void {
    checkId('documentId', documentId)
    this.#roster.changeLocalPlace(documentId, { cursor: undefined })
  }

  setStatus(status: UserStatus): void {
    this.#roster.changeLocal({ status: copyStatus(status) })
  }

  /** Up to 256 UTF-8 bytes on one line. */
  setUserName(name: string): void {
    checkUserName('name', name)
    this.#roster.changeLocal({ name })
  }

  /** Replaces the local user's data, such as a pointer position or an avatar, with a copy of `data`. */
  setData<T = never>(data: JsonObject | AsJsonObject<T>): void {
    if (!isPlainObject(data)) throw invalidArgument('data', 'a plain object', data)
    checkJson('data', data)
    this.#roster.changeLocal({ data: JSON.stringify(data) })
  }

  /** One for each peer: the local one first, then the others as they came. */
  getUsers(): UserPresenceInfo[] {
    return [...this.#roster.states].map(([peerId, state]) => this.#roster.describeUser(peerId, state))
  }

  /** The local one too. In a document that isn't open here, each is where its owner last put it. */
  getCursors(documentId: string): CursorInfo[] {
    checkId('documentId', documentId)
    return this.#roster.cursorsIn(documentId)
  }

  getLocalColor(): string {
    return colorOf(this.localUserId)
  }

  /**
   * Tells subscribers now of cursors that edits have shifted, which also happens by itself after each edit.
   * Users never go stale: they leave with their link.
   */
  cleanupStale(): void {
    for (const documentId of this.#roster.texts.keys()) this.#roster.followText(documentId)
  }
}

function checkPosition(name: string, position: number): void {
  checkInteger(name, position, 0, Number.MAX_SAFE_INTEGER)
}

function copyStatus(status: UserStatus): UserStatus {
  if (typeof status === 'string' && STATUSES.includes(status)) return status
  if (!isPlainObject(status)) throw invalidArgument('status', `${STATUSES.join(', ')} or { custom }`, status)
  checkUserName('status.custom', status.custom)
  return { custom: status.custom }
}
