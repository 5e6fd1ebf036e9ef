import { MAX_MEMBERS } from '../base/limits.ts'
import type { PeerSync } from '../sync/peer-sync.ts'
import type { Replicator } from '../sync/replicator.ts'
import type { PeerSyncState } from './session-events.ts'

interface PeerRecord {
  bytesSent: number
  bytesReceived: number
  /** False while it has only failed handshakes. Its bytes are counted, but the app doesn't see it as a peer. */
  hadChannel: boolean
  agreed?: PeerSync['agreed']
}

/** What is known of each peer, across its channels and after it left. */
export class PeerRecords {
  readonly #records = new Map<string, PeerRecord>()

  readonly onTraffic = (peerId: string, sent: number, received: number): void => {
    const record = this.#of(peerId)
    record.bytesSent += sent
    record.bytesReceived += received
  }

  onChannel(peerId: string): void {
    this.#of(peerId).hadChannel = true
  }

  follow(replicator: Replicator): void {
    replicator.departures.subscribe(({ peerId, agreed }) => {
      if (agreed) this.#of(peerId).agreed = agreed
    })
  }

  stateOf(peerId: string, replicator: Replicator): PeerSyncState | undefined {
    const record = this.#records.get(peerId)
    if (!record?.hadChannel) return undefined
    const peer = replicator.peer(peerId)
    const agreed = peer?.agreed ?? record.agreed
    let versions: Map<string, string> | undefined
    return {
      inSync: peer?.inSync ?? false,
      lastSync: agreed?.at,
      bytesSent: record.bytesSent,
      bytesReceived: record.bytesReceived,
      roundTripMs: peer?.channel.roundTripMs,
      // It has an entry for each document, so it is made only for those who look.
      get documentVersions() {
        versions ??= replicator.context.index.leavesUnchangedSince(agreed?.generation ?? -1)
        return versions
      },
    }
  }

  #of(peerId: string): PeerRecord {
    const record = this.#records.get(peerId) ?? { bytesSent: 0, bytesReceived: 0, hadChannel: false }
    this.#records.set(peerId, record)
    if (this.#records.size > MAX_MEMBERS) this.#records.delete(this.#records.keys().next().value ?? peerId)
    return record
  }
}
