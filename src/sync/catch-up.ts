import { Timer } from '../base/runtime.ts'
import type { Overlay } from '../overlay/overlay.ts'
import type { Survey } from './peer-call.ts'
import type { PeerSync } from './peer-sync.ts'
import type { Replicator } from './replicator.ts'

/** The longest wait for a first writer to link. It matters when peers that have no route to us keep dialling. */
const FIRST_WRITER_MS = 30_000
/** Once a writer has given us what it had, the longest wait for others that are linking. */
const OTHER_WRITERS_MS = 2000

export interface CatchUpParts {
  readonly replicator: Replicator
  readonly overlay: Overlay
  /** The transport or another tab may be about to bring a channel. */
  isSearching(): boolean
  /** The survey has a new answer. */
  advance(): void
}

/** Decides whom one call of `whenCaughtUp` fetches from, and whether anyone else is still worth waiting for. */
export class CatchUp {
  /** Some peer other than a tab has given us all that it had. */
  hasReachedPeer = false
  readonly #parts: CatchUpParts
  readonly #documentId: string | undefined
  /** Runs while peers that may be about to link are waited for. */
  readonly #patience: Timer

  constructor(parts: CatchUpParts, documentId: string | undefined) {
    this.#parts = parts
    this.#documentId = documentId
    this.#patience = new Timer(parts.replicator.context.runtime)
    this.#patience.start(FIRST_WRITER_MS, parts.advance)
  }

  readonly survey = (): Survey => {
    const { replicator, overlay, isSearching } = this.#parts
    // Nothing is ever fetched from a reader.
    const peers = replicator.peers().filter(({ channel }) => !channel.peer.readOnly)
    const hasSource = this.hasReachedPeer || peers.some(({ channel }) => channel.route !== 'tab')
    if (!hasSource && overlay.members().some(({ via, readOnly }) => via !== 'tab' && !readOnly)) {
      return { peers, missing: 'a channel to a writer' }
    }
    const isExpecting = this.#patience.running && (isSearching() || overlay.neighbours.isExpecting())
    return isExpecting ? { peers, missing: 'a peer to connect', hasOwnDeadline: true } : { peers }
  }

  async fetchFrom(peer: PeerSync): Promise<void> {
    await (this.#documentId === undefined ? peer.pull() : pullOne(peer, this.#documentId))
    if (peer.channel.route === 'tab' || this.hasReachedPeer) return
    this.hasReachedPeer = true
    if (this.#patience.running) this.#patience.start(OTHER_WRITERS_MS, this.#parts.advance)
  }

  end(): void {
    this.#patience.stop()
  }
}

/** Requests for single documents take turns, so an app that asks for many is served sooner by one whole repair. */
function pullOne(peer: PeerSync, id: string): Promise<void> {
  let isDone = false
  const one = peer.inTurn(async () => (isDone ? undefined : peer.pull(id)))
  if (!peer.isAutomatic) return one
  // The whole repair may fail over another document, which is no concern of this call.
  return Promise.race([one, peer.pull().catch(() => one)]).finally(() => {
    isDone = true
  })
}
