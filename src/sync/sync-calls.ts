import { deferred } from '../base/deferred.ts'
import { quote, SdkError } from '../base/errors.ts'
import type { Overlay } from '../overlay/overlay.ts'
import type { Update } from '../replica/update.ts'
import { CatchUp } from './catch-up.ts'
import { MAX_LIVE_BYTES } from './live-sender.ts'
import { fetchCopy, takeTheirs } from './mend.ts'
import { PeerCall, type Survey, type Task } from './peer-call.ts'
import type { PeerSync } from './peer-sync.ts'
import type { Replicator } from './replicator.ts'

/** `catchUp` waits at least this long without progress, so that a peer that has vanished is found out first. */
const MIN_CATCH_UP_TIMEOUT_MS = 15_000

/** What the app can ask of sync and wait for. */
export class SyncCalls {
  readonly #replicator: Replicator
  readonly #overlay: Overlay
  readonly #calls = new Set<PeerCall<unknown>>()
  #closed: SdkError | undefined

  constructor(replicator: Replicator, overlay: Overlay) {
    this.#replicator = replicator
    this.#overlay = overlay
    replicator.changes.subscribe(this.advance)
    overlay.events.subscribe(({ type }) => {
      if (type === 'neighboursChanged' || type === 'membersChanged') this.advance()
    })
  }

  /** Has every waiting call look again at who is there. */
  readonly advance = (): void => {
    for (const call of this.#calls) call.advance()
  }

  /** Whether there is anyone to compare roots with, and if so whether all of them agree with us. */
  get status(): 'alone' | 'syncing' | 'synced' {
    const peers = this.#networkPeers()
    if (peers.length === 0) return this.#hasOtherWriter() ? 'syncing' : 'alone'
    const isSynced =
      this.#replicator.context.store.unreadableId === undefined &&
      peers.every(({ inSync }) => inSync) &&
      keepersAmong(peers).every(({ hasStored }) => hasStored)
    return isSynced ? 'synced' : 'syncing'
  }

  /** With `isKeptElsewhere`, it waits only for the writers that are linked, of which there may be none. */
  whenSynced(peerId: string | undefined, timeoutMs: number, isKeptElsewhere = false): Promise<void> {
    const survey =
      peerId === undefined ? () => this.#surveyLinked(isKeptElsewhere) : () => this.#surveyOne(peerId)
    const { store } = this.#replicator.context
    // Peers count as synced only once we have stored too. The store reports its own failures.
    const saveSoon = (): void => void store.flush().catch(() => {})
    saveSoon()
    const task: Task<void> = async (peer, step) => {
      if (peer.isAutomatic) {
        step('exchange documents', true)
        await peer.exchange()
      } else {
        step('agree, which needs requestSync since autoSync is off')
        await this.#whenAgreed(peer)
      }
      saveSoon()
      step('store what it holds', true)
      await Promise.all([peer.whenStored(), peer.contents.check()])
      if (peer.contents.divergence) throw peer.contents.divergence
      if (store.unreadableId === undefined) return
      throw new SdkError(
        'StorageError',
        `Document ${quote(store.unreadableId)} can't be read from our own storage`,
      )
    }
    return this.#run('whenSynced', timeoutMs, survey, task, isKeptElsewhere ? () => {} : undefined)
  }

  /** Fetches what the linked writers and tabs hold. Resolves to whether there was a writer other than a tab. */
  async catchUp(documentId: string | undefined, isSearching: () => boolean): Promise<boolean> {
    const [replicator, overlay] = [this.#replicator, this.#overlay]
    overlay.settle()
    const catchUp = new CatchUp({ replicator, overlay, isSearching, advance: this.advance }, documentId)
    const timeoutMs = Math.max(MIN_CATCH_UP_TIMEOUT_MS, replicator.context.config.syncTimeoutMs)
    const task: Task<void> = (peer, step) => {
      step('send its documents', true)
      return catchUp.fetchFrom(peer)
    }
    try {
      // A transport tells of a lost link before it says that it is searching again, so look once more.
      do await this.#run('whenCaughtUp', timeoutMs, catchUp.survey, task, () => {})
      while (!catchUp.hasReachedPeer && catchUp.survey().missing !== undefined)
      return catchUp.hasReachedPeer
    } finally {
      catchUp.end()
    }
  }

  requestSync(peerId: string, documentId: string | undefined): Promise<void> {
    return this.#runWith('requestSync', peerId, (peer, step) => {
      step('exchange documents', true)
      return peer.exchange(documentId)
    })
  }

  verify(peerId: string): Promise<string[]> {
    return this.#runWith('verify', peerId, (peer, step) => {
      step('compare contents', true)
      return peer.inTurn(() => peer.contents.checkAll())
    })
  }

  /** `replace` runs `changePast` while the document has no handle, since a `Y.Doc` can't follow that. */
  async mend(
    id: string,
    peerId: string | undefined,
    replace: (changePast: () => void) => void,
  ): Promise<string | undefined> {
    const { context } = this.#replicator
    for (let other = context.mending.get(id); other; other = context.mending.get(id)) await other
    const ended = deferred()
    context.mending.set(id, ended.promise)
    try {
      const writers = this.#replicator.peers().filter(({ channel }) => !channel.peer.readOnly)
      if (peerId === undefined && writers.length === 0) {
        throw new SdkError(
          'PeerNotFound',
          `Mending ${quote(id)} needs a writer's copy, and no writer is linked`,
        )
      }
      for (const source of peerId === undefined ? writers.map((peer) => peer.peerId) : [peerId]) {
        const theirs = await this.#runWith('mend', source, (peer, step) => {
          step('send its copy', true)
          return peer.inTurn(() => fetchCopy(context, peer, id))
        })
        const outcome = await takeTheirs(context, id, theirs, replace)
        if (!outcome) continue
        context.diverged.get(source)?.delete(id)
        this.#replicator.changes.emit(undefined)
        return outcome.copyId
      }
      return undefined
    } finally {
      context.mending.delete(id)
      ended.resolve()
    }
  }

  /** The update is taken here first: what we would refuse is not sent. */
  async broadcastUpdate(documentId: string, update: Update): Promise<void> {
    await this.#replicator.context.store.withDocument(documentId, (replica) => replica.apply(update, 'peer'))
    if (update.bytes.length <= MAX_LIVE_BYTES) this.#replicator.forceUpdate(documentId, update)
    else {
      // Nobody passes a fetched document on while `autoSync` is off, so each member must fetch it from us.
      this.#overlay.settle()
      await Promise.all(this.#overlay.members().map(({ peerId }) => this.requestSync(peerId, documentId)))
    }
  }

  close(reason: SdkError): void {
    this.#closed = reason
    for (const call of this.#calls) call.fail(reason)
  }

  /** For calls that name a peer who must be there already, or be about to. */
  async #runWith<Result>(name: string, peerId: string, task: Task<Result>): Promise<Result> {
    this.#overlay.settle()
    const { neighbours, graph } = this.#overlay
    if (!neighbours.channelTo(peerId) && !graph.nextHop(peerId) && !neighbours.isExpecting(peerId)) {
      throw new SdkError('PeerNotFound', `Peer ${quote(peerId)} is not in this session`)
    }
    return this.#run(name, this.#replicator.context.config.syncTimeoutMs, () => this.#surveyOne(peerId), task)
  }

  async #run<Result>(
    name: string,
    timeoutMs: number,
    survey: () => Survey,
    task: Task<Result>,
    whenAlone?: () => Result,
  ): Promise<Result> {
    if (this.#closed) throw this.#closed
    this.#replicator.flushLive()
    const call = new PeerCall(this.#replicator.context.runtime, { name, timeoutMs, survey, task, whenAlone })
    this.#calls.add(call)
    try {
      call.advance()
      return await call.outcome
    } finally {
      this.#calls.delete(call)
    }
  }

  #surveyOne(peerId: string): Survey {
    this.#overlay.tunnels.want(peerId)
    const peer = this.#replicator.peer(peerId)
    if (peer) return { peers: [peer] }
    const areBothReaders = this.#replicator.context.readOnly && this.#overlay.neighbours.channelTo(peerId)
    return {
      peers: [],
      missing: `peer ${quote(peerId)}${areBothReaders ? ', but two readers never sync' : ' to connect'}`,
    }
  }

  #surveyLinked(isKeptElsewhere: boolean): Survey {
    const all = this.#networkPeers()
    const writers = all.filter(({ channel }) => !channel.peer.readOnly)
    const missing = this.#overlay.neighbours.isExpecting()
      ? 'a linked peer to finish its handshake'
      : undefined
    if (writers.length > 0 || isKeptElsewhere) return { peers: writers, missing }
    if (this.#hasOtherWriter()) return { peers: [], missing: 'a channel to a writer' }
    return { peers: all, missing }
  }

  #networkPeers(): PeerSync[] {
    return this.#replicator.peers().filter(({ channel }) => channel.route !== 'tab')
  }

  #hasOtherWriter(): boolean {
    return this.#overlay.members().some(({ via, readOnly }) => via !== 'tab' && !readOnly)
  }

  #whenAgreed(peer: PeerSync): Promise<void> {
    return new Promise((resolve, reject) => {
      const check = (): void => {
        if (peer.channel.isOpen && !peer.hasOurRoot) return
        unsubscribe()
        if (peer.channel.isOpen) resolve()
        else reject(new SdkError('SyncError', `The channel to peer ${quote(peer.peerId)} has closed`))
      }
      const unsubscribe = this.#replicator.changes.subscribe(check)
      check()
    })
  }
}

/** The peers whose storage makes an edit synced: the writers, or the readers if there is no other writer. */
function keepersAmong(peers: readonly PeerSync[]): readonly PeerSync[] {
  const writers = peers.filter(({ channel }) => !channel.peer.readOnly)
  return writers.length > 0 ? writers : peers
}
