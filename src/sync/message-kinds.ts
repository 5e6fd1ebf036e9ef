import { MAX_LIVE_MESSAGE_BYTES } from '../base/limits.ts'
import type { MessageKind } from '../overlay/message-kind.ts'

const EDITS = { reach: 'everyone', isEdit: true, maxBytes: MAX_LIVE_MESSAGE_BYTES } as const

/** Edits as they are made. */
export const UPDATES: MessageKind = { ...EDITS, code: 3, isWantedOn: ({ peer }) => peer.autoSync }
/** Those of `broadcastUpdate`. With `autoSync` off, no repair would make up for one that was dropped. */
export const FORCED_UPDATES: MessageKind = { ...EDITS, code: 4, isReliable: true }
/** Roots, requests and responses. */
export const SYNC: MessageKind = { code: 7, reach: 'channel', isReliable: true }

/** A peer with this capability answers a request that it doesn't know. One without it drops the asker. */
export const ANSWERS_UNKNOWN_REQUESTS = 'unsupported'
/** A peer with this capability reads `contents` in a root, and `children` and `maxBytes` in requests. */
export const SYNC_2 = 'sync2'
