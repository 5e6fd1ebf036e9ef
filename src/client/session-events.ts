import type { SdkError } from '../base/errors.ts'
import type { JsonValue } from '../base/json.ts'
import type { MailboxStatus } from '../mailbox/config.ts'

export interface PeerInfo {
  readonly peerId: string
  readonly userName: string
  /** `mesh` peers are reached through others. A `tab` shares this one's storage. */
  readonly via: 'direct' | 'mesh' | 'tab'
  readonly readOnly: boolean
}

export interface SessionStatus {
  /** `offline` after `disconnect()`. Other tabs alone don't count as `connected`. */
  readonly network: 'offline' | 'alone' | 'connected'
  readonly signaling: 'none' | 'connecting' | 'connected' | 'unreachable'
  /** `synced` only while every linked peer is known to hold the same edits, and to have stored them. */
  readonly sync: 'alone' | 'syncing' | 'synced'
  /** `saved` only while every edit made so far is stored. */
  readonly storage: 'loading' | 'saving' | 'saved' | 'failed'
  /** `saved` only while some mailbox has stored every edit that this device holds. */
  readonly mailbox: MailboxStatus
}

/** More kinds may be added. */
export type SessionEvent =
  | { type: 'peerJoined'; peerId: string; userName: string }
  | { type: 'peerLeft'; peerId: string }
  | { type: 'documentOpened'; documentId: string }
  | { type: 'documentClosed'; documentId: string }
  /** A document got its first content, here or from a peer. */
  | { type: 'documentAdded'; documentId: string }
  /** A document was edited, open or not, here or elsewhere. One event stands for all its edits of 100 ms. */
  | { type: 'documentChanged'; documentId: string }
  | { type: 'documentDeleted'; documentId: string }
  /** A peer has the same history and other content. `session.mend` ends that. */
  | { type: 'documentDiverged'; documentId: string; peerId: string }
  /** `connect()` took effect. It says nothing of peers: `status` does. */
  | { type: 'connected' }
  | { type: 'disconnected' }
  | { type: 'status'; status: SessionStatus }
  /** A long sync, counted in documents. `done` has a fraction while a large one is arriving. */
  | { type: 'progress'; peerId: string; done: number; total: number }
  | { type: 'message'; peerId: string; data: JsonValue | Uint8Array }
  /** Another tab erased the session, which closed it here. It is the last event. */
  | { type: 'erased' }
  | { type: 'error'; error: SdkError }

export interface PeerSyncState {
  /** The peer's Merkle root is known to equal ours. */
  readonly inSync: boolean
  /** When the roots were last equal, in milliseconds since 1970. */
  readonly lastSync?: number
  /** This session's frames, since it was opened. */
  readonly bytesSent: number
  readonly bytesReceived: number
  readonly roundTripMs?: number
  /** The leaf hashes, in hex, that the peer is known to hold. */
  readonly documentVersions: ReadonlyMap<string, string>
}
