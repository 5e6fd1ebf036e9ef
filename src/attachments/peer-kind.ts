// The one part of attachments that loads with the networking code, since a greeting must list what we understand.

import type { MessageKind } from '../overlay/message-kind.ts'

/** The largest message is a slice of one whole part. */
export const ATTACHMENTS: MessageKind & { readonly capability: string } = {
  code: 9,
  reach: 'channel',
  isReliable: true,
  maxBytes: 257 * 1024,
  capability: 'attachments',
}

/** A peer with this capability fetches every referenced attachment by itself. */
export const COPIES_ALL = 'attachments:all'
