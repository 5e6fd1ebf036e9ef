import type { Awareness } from 'y-protocols/awareness'
import * as Y from 'yjs'
import { checkFunction } from '../../base/arguments.ts'
import { Emitter } from '../../base/emitter.ts'
import { quote, SdkError, toSdkError } from '../../base/errors.ts'
import type { Session } from '../../client/session.ts'
import type { DocumentHandle } from '../../documents/document-handle.ts'
import { Mirror } from './mirror.ts'

export type ProviderStatus = 'connecting' | 'connected' | 'disconnected'

/** What each event's listeners are given. `sync` and `synced` are one event under its two usual names. */
export interface ProviderEvents {
  sync: boolean
  synced: boolean
  status: { status: ProviderStatus; connected: boolean }
}

type Listener<Name> = (value: Name extends keyof ProviderEvents ? ProviderEvents[Name] : never) => void

/** Editors also listen for events that only other providers have, such as `reload`. Those never fire. */
type EventName = keyof ProviderEvents | (string & {})

interface Subscription {
  readonly name: string
  readonly listener: unknown
  readonly cancel: () => void
}

/** @internal */
export function isOpenIn(session: Session, handle: DocumentHandle): boolean {
  return session.openDocuments().includes(handle.id) && session.openYDoc(handle.id) === handle
}

/** Get one from `createProvider`. It ends by itself when its document is closed or deleted. */
export class Provider {
  readonly doc: Y.Doc
  readonly awareness: Awareness
  readonly #session: Session
  readonly #handle: DocumentHandle
  readonly #mirror: Mirror | undefined
  readonly #events: Emitter<{ name: string; value: unknown }>
  readonly #subscriptions = new Set<Subscription>()
  /** Set from `connect()` to `disconnect()`. */
  #connection: { readonly stop: () => void; state?: 'waiting' | 'done' | 'failed' } | undefined
  #announced: ProviderStatus = 'disconnected'
  #synced = false
  #isDestroyed = false
  #wasAskedToConnect = false

  /** @internal */
  constructor(session: Session, handle: DocumentHandle, connect: boolean) {
    this.#session = session
    this.#handle = handle
    this.#events = new Emitter(handle.view.host.report)
    this.#mirror = connect ? undefined : new Mirror(handle)
    this.doc = (this.#mirror ?? handle).ydoc
    this.awareness = (this.#mirror ?? handle).awareness
    if (connect) this.#start()
  }

  /** Keeps Vue from wrapping it in a proxy, which would hide its private fields. */
  get [Symbol.toStringTag](): string {
    return 'Provider'
  }

  /** `doc` has what this device stored and what peers and mailboxes had, or it is clear that nobody is there. */
  get synced(): boolean {
    return this.#synced
  }

  /** `connected` while the session can reach a peer, a mailbox or its signaling. */
  get status(): ProviderStatus {
    const { network, signaling, mailbox } = this.#session.status
    if (!this.#connection || network === 'offline') return 'disconnected'
    const hasMailbox = !['none', 'connecting', 'unreachable'].includes(mailbox)
    return network === 'connected' || signaling === 'connected' || hasMailbox ? 'connected' : 'connecting'
  }

  get connected(): boolean {
    return this.status === 'connected'
  }

  /** A listener that throws is reported, and harms nothing. */
  on<Name extends EventName>(name: Name, listener: Listener<Name>): void {
    this.#subscribe(name, listener, false)
  }

  once<Name extends EventName>(name: Name, listener: Listener<Name>): void {
    this.#subscribe(name, listener, true)
  }

  off<Name extends EventName>(name: Name, listener: Listener<Name>): void {
    for (const each of this.#subscriptions)
      if (each.name === name && each.listener === listener) each.cancel()
  }

  /**
   * Events follow later, so there is time to listen. They come again if it was connected already, since an editor
   * that calls this waits for them. It doesn't put an offline session online.
   */
  connect(): void {
    if (this.#isDestroyed || !isOpenIn(this.#session, this.#handle)) return
    if (!this.#wasAskedToConnect) this.#checkLexical()
    this.#wasAskedToConnect = true
    this.#start()
  }

  /**
   * Takes this user's caret away. The session stays online, since editors call this when they unmount, and edits are
   * still saved and sent. To go offline, call `session.disconnect()`.
   */
  disconnect(): void {
    if (!this.#connection) return
    this.#connection.stop()
    this.#connection = undefined
    this.#handle.awareness.off('destroy', this.#onClosed)
    this.#mirror?.stop()
    this.#session.awareness.clearCursor(this.#handle.id)
    if (this.#synced) this.#setSynced(false)
    this.#announceStatus()
  }

  /** Disconnects for good, and drops all listeners. The document stays open. */
  destroy(): void {
    this.#isDestroyed = true
    this.disconnect()
    for (const { cancel } of this.#subscriptions) cancel()
  }

  #start(): void {
    if (!this.#connection) {
      this.#connection = { stop: this.#session.statusChanges.subscribe(this.#onSessionStatus) }
      this.#handle.awareness.on('destroy', this.#onClosed)
      this.#mirror?.start()
    }
    this.#announced = 'disconnected'
    queueMicrotask(this.#announceStatus)
    queueMicrotask(this.#announcePeers)
    void this.#catchUp()
  }

  /** Lexical sets `anchorPos` just before it connects. Content that is there by then would never show. */
  #checkLexical(): void {
    if (this.awareness.getLocalState()?.anchorPos === undefined) return
    if (Y.decodeStateVector(Y.encodeStateVector(this.doc)).size === 0) return
    const remedy = 'Call createProvider with { connect: false }, and give Lexical provider.doc'
    const { id, view } = this.#handle
    view.host.report(
      new SdkError('InvalidArgument', `Lexical can't show what ${quote(id)} already holds. ${remedy}`),
    )
  }

  #subscribe(name: string, listener: (value: never) => void, isOnce: boolean): void {
    checkFunction('listener', listener)
    this.off(name, listener)
    const unsubscribe = this.#events.subscribe((event) => {
      if (event.name !== name) return
      if (isOnce) cancel()
      listener(event.value as never)
    })
    const cancel = (): void => {
      unsubscribe()
      this.#subscriptions.delete(subscription)
    }
    const subscription = { name, listener, cancel }
    this.#subscriptions.add(subscription)
  }

  /** An editor fills a document that is empty once synced, so a failure must never count as that. */
  async #catchUp(): Promise<void> {
    const connection = this.#connection
    if (!connection) return
    const { id, view } = this.#handle
    if (connection.state === 'waiting') return
    connection.state = 'waiting'
    try {
      await this.#session.whenCaughtUp(id)
      connection.state = 'done'
      if (connection === this.#connection) this.#setSynced(true)
    } catch (cause) {
      if (connection !== this.#connection) return
      connection.state = 'failed'
      view.host.report(toSdkError('SyncError', `Document ${quote(id)} could not catch up`, cause))
    }
  }

  #setSynced(value: boolean): void {
    this.#synced = value
    this.#events.emitAll(['synced', 'sync'].map((name) => ({ name, value })))
  }

  readonly #onClosed = (): void => this.destroy()

  readonly #onSessionStatus = (): void => {
    this.#announceStatus()
    if (this.#connection?.state === 'failed') void this.#catchUp()
  }

  /** Peers may have been there before the editor. Monaco's binding draws their carets only on a change. */
  readonly #announcePeers = (): void => {
    const { awareness } = this
    const updated = [...awareness.getStates().keys()].filter((id) => id !== awareness.clientID)
    if (updated.length > 0) awareness.emit('change', [{ added: [], updated, removed: [] }, this])
  }

  readonly #announceStatus = (): void => {
    const { status, connected } = this
    if (status === this.#announced) return
    this.#announced = status
    this.#events.emit({ name: 'status', value: { status, connected } })
  }
}
