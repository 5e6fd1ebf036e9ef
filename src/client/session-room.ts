import { bytesToHex } from '@noble/hashes/utils.js'
import type { ReportError } from '../base/errors.ts'
import type { Credentials } from '../crypto/credentials.ts'
import type { RoomHandle, SignalingState } from '../transport/transport.ts'
import type { ClientSettings } from './client-config.ts'
import type { SessionNetwork } from './session-network.ts'

export interface SessionRoomOwner {
  readonly report: ReportError
  /** Undefined until the networking code has loaded. Looking for peers starts before that. */
  network(): SessionNetwork | undefined
  onStranger(): void
  onStatusChanged(): void
}

/** Keeps the session in the transport's room, where its members meet, for as long as it is online. */
export class SessionRoom {
  signaling: SignalingState = 'none'
  /** The transport may be about to link to a member. */
  isSearching = false
  readonly onStranger: () => void
  readonly #settings: ClientSettings
  readonly #owner: SessionRoomOwner
  #handle: RoomHandle | undefined
  #isJoined = false

  constructor(settings: ClientSettings, owner: SessionRoomOwner) {
    this.#settings = settings
    this.#owner = owner
    this.onStranger = owner.onStranger
  }

  join({ topic, signalSecret, key }: Credentials): void {
    if (this.#isJoined) return
    const { transport, peerId } = this.#settings
    const { network, report, onStranger, onStatusChanged } = this.#owner
    this.#isJoined = true
    this.#handle = transport.join?.({
      topic: bytesToHex(topic),
      secret: signalSecret,
      hasKey: key !== undefined,
      members: () => network()?.overlay.graph.adjacency() ?? new Map([[peerId, []]]),
      relay: (to, signal) => network()?.relaySignal(to, signal) ?? false,
      onSignalingState: (state) => {
        if (this.#isJoined) this.signaling = state
        onStatusChanged()
        this.#useTheWait()
      },
      onSearching: (isSearching) => this.#setSearching(isSearching && this.#isJoined),
      onStranger,
      onError: report,
    })
    // Joining can report an error, and a listener may have gone offline on hearing it.
    if (!this.#isJoined) this.leave()
  }

  leave(): void {
    this.#isJoined = false
    this.#handle?.leave()
    this.#handle = undefined
    this.signaling = 'none'
    this.#setSearching(false)
  }

  membersChanged(): void {
    this.#handle?.membersChanged()
  }

  receiveSignal(peerId: string, signal: Uint8Array): void {
    this.#handle?.receiveSignal(peerId, signal)
  }

  /** An announcement or an offer is leaving in this task, and its answer is a round trip away. */
  #useTheWait(): void {
    if (!this.isSearching || this.signaling !== 'connected') return
    queueMicrotask(() => this.#owner.network()?.prepareHandshake())
  }

  #setSearching(isSearching: boolean): void {
    if (isSearching === this.isSearching) return
    this.isSearching = isSearching
    this.#useTheWait()
    // A moment later, since a transport may end its search just before it tells of the link that it found.
    queueMicrotask(() => this.#owner.network()?.calls.advance())
  }
}
