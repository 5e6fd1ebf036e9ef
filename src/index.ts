export { SdkError } from './base/errors.ts'
export type { JsonObject, JsonValue } from './base/json.ts'
export type { SessionOptions } from './client/access.ts'
export type { AttachmentRef, Attachments } from './client/attachments.ts'
export { Client, createCollaborativeClients } from './client/client.ts'
export type { ClientConfig } from './client/client-config.ts'
export type { DocumentContent } from './client/read-documents.ts'
export { Session } from './client/session.ts'
export type { PeerInfo, PeerSyncState, SessionEvent, SessionStatus } from './client/session-events.ts'
export { SyncManager } from './client/sync-manager.ts'
export type { Versions } from './client/versions.ts'
export { generateKey, readOnlyKey } from './crypto/keys.ts'
export type { CollaborativeDoc } from './documents/document-handle.ts'
export type { DocumentEvent } from './documents/document-view.ts'
export { JsonDoc } from './documents/json/json-doc.ts'
export type { Path } from './documents/json/path.ts'
export type { MarkType } from './documents/rich-text/marks.ts'
export { RichTextDoc } from './documents/rich-text/rich-text-doc.ts'
export { TextDoc } from './documents/text/text-doc.ts'
export type { MailboxAddress } from './mailbox/config.ts'
export {
  Awareness,
  type AwarenessEvent,
  type CursorInfo,
  type UserPresenceInfo,
  type UserStatus,
} from './presence/awareness.ts'
export type { SignalingProvider, SignalingSubscription, SignalingTopic } from './signaling/provider.ts'
export { LocalForageStorage } from './storage/adapters/localforage-storage.ts'
export { MemoryStorage } from './storage/adapters/memory-storage.ts'
export type { StorageAdapter } from './storage/adapters/storage-adapter.ts'
export type { SyncConfig } from './sync/sync-config.ts'
export { createNetwork, MemoryTransport } from './transport/memory/memory-transport.ts'
export type {
  NetworkTransport,
  RedialPolicy,
  Room,
  RoomHandle,
  TransportEvent,
} from './transport/transport.ts'
export { WebRTCTransport, type WebRTCTransportOptions } from './transport/webrtc/webrtc-transport.ts'
export type { TextChange } from './versions/text-changes.ts'
export type { Version } from './versions/version-records.ts'
