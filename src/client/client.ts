import { checkBoolean, checkId, checkObject, invalidArgument } from '../base/arguments.ts'
import { logError, quote, SdkError, toSdkError } from '../base/errors.ts'
import { MAX_PEER_ID_BYTES } from '../base/limits.ts'
import { systemRuntime } from '../base/runtime.ts'
import { checkYjs } from '../replica/yjs-internals.ts'
import { MemoryStorage } from '../storage/adapters/memory-storage.ts'
import { createNetwork, MemoryTransport } from '../transport/memory/memory-transport.ts'
import type { NetworkTransport } from '../transport/transport.ts'
import { isSameAccess, resolveAccess, type SessionOptions } from './access.ts'
import { type ClientConfig, type Environment, resolveConfig } from './client-config.ts'
import { ClientNetwork, clientClosed } from './client-network.ts'
import { Session } from './session.ts'
import { type ClientParts, SessionState } from './session-state.ts'
import { StorePool } from './store-pool.ts'

/** One peer: its transport, its storage and its sessions. It opens nothing until a session is created. */
export class Client {
  /** The transport's `localId`. */
  readonly peerId: string
  readonly userName: string
  readonly transport: NetworkTransport
  readonly #parts: ClientParts
  readonly #sessions = new Map<string, { session: Session; state: SessionState }>()
  /** For each session that was closed, the close itself and the name of its stored data. */
  readonly #closedSessions = new Map<string, { closing: Promise<unknown>; storageId: string | undefined }>()
  readonly #closings = new Set<Promise<unknown>>()
  #closing: Promise<void> | undefined

  /** Throws `InvalidArgument`, naming the field, on a bad config. */
  constructor(config?: ClientConfig)
  /** @internal */
  constructor(config: ClientConfig, environment: Environment)
  constructor(config: ClientConfig = {}, environment: Environment = { runtime: systemRuntime }) {
    checkYjs()
    const settings = resolveConfig(config, environment)
    this.peerId = settings.peerId
    this.userName = settings.userName
    this.transport = settings.transport
    this.#parts = {
      settings,
      stores: new StorePool(settings.storage, settings.runtime),
      network: new ClientNetwork(settings, { report: this.#report, onErase: this.#onErasedElsewhere }),
    }
  }

  /** @internal Keeps Vue from wrapping it in a proxy, which would hide its private fields. */
  get [Symbol.toStringTag](): string {
    return 'Client'
  }

  /** A client on a new `MemoryTransport` and `MemoryStorage`, unless `config` has others. */
  static withMemoryTransport(config: ClientConfig = {}): Client {
    checkObject('config', config)
    const { transport = new MemoryTransport(), storage = new MemoryStorage() } = config
    return new Client({ ...config, transport, storage })
  }

  /** The same object for the same id. Throws `InvalidArgument` if it is open with another secret or role. */
  createSession(id: string, options: SessionOptions = {}): Session {
    this.#checkOpen()
    checkId('id', id)
    checkObject('options', options)
    const { connect = true, attachments = 'all' } = options
    checkBoolean('connect', connect)
    if (attachments !== 'all' && attachments !== 'onDemand') {
      throw invalidArgument('attachments', "'all' or 'onDemand'", attachments)
    }
    const access = resolveAccess(id, options)
    const open = this.#sessions.get(id)
    if (open && isSameAccess(open.state.access, access)) return open.session
    if (open) {
      const remedy = 'Close it first, or use getSession'
      throw new SdkError(
        'InvalidArgument',
        `Session ${quote(id)} is open with another key or password. ${remedy}`,
      )
    }
    const state = new SessionState(id, access, this.#parts, attachments === 'all')
    const session = new Session(state)
    this.#sessions.set(id, { session, state })
    state.setOnline(connect)
    return session
  }

  getSession(id: string): Session | undefined {
    return this.#sessions.get(id)?.session
  }

  sessionIds(): string[] {
    return [...this.#sessions.keys()]
  }

  /**
   * Closes at once, and resolves when all is saved. If saving fails it rejects with `StorageError`, and the
   * edits are kept and retried until the client closes. `erase` instead wipes the local copy, after closing
   * the session in other tabs.
   */
  async closeSession(id: string, options: { erase?: boolean } = {}): Promise<void> {
    checkId('id', id)
    checkObject('options', options)
    const { erase = false } = options
    checkBoolean('erase', erase)
    if (erase) this.#checkOpen()
    await this.#track(erase ? this.#erase(id) : this.#close(id, true))
  }

  /** Links to a peer, also to one that `disconnectPeer` has kept away. */
  async connectPeer(peerId: string): Promise<void> {
    this.#checkPeer(peerId)
    await this.#parts.network.connect(peerId)
  }

  /** Closes the link and keeps it closed until `connectPeer`. Edits may still pass through other peers. */
  async disconnectPeer(peerId: string): Promise<void> {
    this.#checkPeer(peerId)
    for (const { state } of this.#sessions.values()) state.sendEdits()
    await this.#parts.network.disconnect(peerId)
    for (const { state } of this.#sessions.values()) state.network?.overlay.settle()
  }

  /** The peers that the transport has a link to, in whichever session. */
  connectedPeers(): string[] {
    return this.#parts.network.connectedPeers()
  }

  /** Saves, and leaves no timer, socket or listener. Rejects with `StorageError` if edits could not be saved. */
  close(): Promise<void> {
    this.#closing ??= this.#shutDown()
    return this.#closing
  }

  async #shutDown(): Promise<void> {
    const { network, stores, settings } = this.#parts
    const states = [...this.#sessions.values()].map(({ state }) => state)
    for (const id of this.sessionIds()) this.#track(this.#close(id, true))
    // A save that fails here is tried once more by the pool, whose failure is the one that counts.
    await Promise.allSettled([...this.#closings])
    const outcomes = await Promise.allSettled([
      stores.close().finally(() => settings.storage.close?.()),
      network.close(),
    ])
    for (const outcome of outcomes) {
      if (outcome.status === 'rejected') throw toSdkError('Internal', 'Closing failed', outcome.reason)
    }
    for (const { documents } of states) if (documents.unsaved) throw documents.unsaved
  }

  #close(id: string, save: boolean): Promise<unknown> {
    const state = this.#sessions.get(id)?.state
    if (!state) return this.#closeAgain(id)
    this.#sessions.delete(id)
    const closed = { storageId: state.storageId, closing: Promise.resolve() }
    closed.closing = state.close(save).finally(() => {
      closed.storageId = state.storageId
    })
    this.#closedSessions.set(id, closed)
    return closed.closing
  }

  /** The edits of a close that failed may have been saved since, or may be now. */
  async #closeAgain(id: string): Promise<void> {
    const closed = this.#closedSessions.get(id)
    await closed?.closing.catch((error: unknown) => {
      if (closed.storageId === undefined) throw error
      return this.#parts.stores.finishSaving(closed.storageId)
    })
  }

  async #erase(id: string): Promise<void> {
    const { network, stores } = this.#parts
    const closing = Promise.allSettled([this.#close(id, false)])
    // Without a wait where the name is known, so that a session created next finds the erasure under way.
    if (this.#closedSessions.get(id)?.storageId === undefined) await closing
    const storageId = this.#closedSessions.get(id)?.storageId
    if (storageId === undefined) {
      const remedy = 'Its stored data is found by its secret, so create the session first'
      throw new SdkError(
        'InvalidArgument',
        `Session ${quote(id)} can't be erased: it has not been open. ${remedy}`,
      )
    }
    const tabsStopped = network.parts().then(({ tabTransport }) => tabTransport?.requestErase(storageId))
    await stores.erase(storageId, tabsStopped)
    await tabsStopped
  }

  readonly #onErasedElsewhere = async (storageId: string): Promise<void> => {
    for (const [id, { state }] of this.#sessions) {
      if (state.storageId !== storageId) continue
      state.emit({ type: 'erased' })
      this.#track(this.#close(id, false))
    }
    await this.#parts.stores.discard(storageId)
  }

  readonly #report = (error: SdkError): void => {
    if (this.#sessions.size === 0) logError(error)
    for (const { state } of this.#sessions.values()) state.report(error)
  }

  #track(closing: Promise<unknown>): Promise<unknown> {
    const forget = (): void => void this.#closings.delete(closing)
    this.#closings.add(closing)
    closing.then(forget, forget)
    return closing
  }

  #checkOpen(): void {
    if (this.#closing) throw clientClosed()
  }

  #checkPeer(peerId: string): void {
    this.#checkOpen()
    checkId('peerId', peerId, MAX_PEER_ID_BYTES)
    if (peerId === this.peerId) throw invalidArgument('peerId', "another client's id", peerId)
  }
}

/** One client for each name, all linked in memory. For tests and examples. */
export function createCollaborativeClients(userNames: string[]): Client[] {
  if (!Array.isArray(userNames)) throw invalidArgument('userNames', 'an array of names', userNames)
  return createNetwork(userNames.length).map((transport, index) =>
    Client.withMemoryTransport({ userName: userNames[index], transport }),
  )
}
