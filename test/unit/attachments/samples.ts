import type { Message } from '../../../src/attachments/messages.ts'

const ID = 'AQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQE'

/** One of each type. The frozen fixture holds these, so add to them and change none. */
export const MESSAGES: Message[] = [
  { type: 'hello' },
  { type: 'ask', ids: [ID] },
  {
    type: 'tell',
    holdings: [
      { id: ID, size: 300_000 },
      { id: ID, size: undefined },
    ],
  },
  { type: 'get', serial: 7, id: ID, part: 2, offset: 16_384, length: 1000 },
  { type: 'slice', serial: 7, bytes: Uint8Array.of(1, 2, 3) },
  { type: 'working' },
]
