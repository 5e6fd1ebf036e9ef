// Every bound on what a peer, a file or the app can hand us. docs/security.md lists them for users.

const KIB = 1024
const MIB = 1024 * KIB

/** The largest data channel message that every browser delivers whole. */
export const MAX_FRAME_BYTES = 16 * KIB
/** Session ids, document ids and user ids: room for a long path or URL. */
export const MAX_ID_BYTES = 1024
/** Two peer ids must fit in the header of a relayed frame. */
export const MAX_PEER_ID_BYTES = 128
/** One `sendMessage`. Anything larger belongs in a document, where it can be resumed and repaired. */
export const MAX_APP_MESSAGE_BYTES = 16 * MIB
/** One channel message, before and after decompression: the largest app message and its envelope. */
export const MAX_MESSAGE_BYTES = MAX_APP_MESSAGE_BYTES + 4 * KIB
/** One edit or delta. */
export const MAX_EDIT_BYTES = 64 * MIB
/** One document as a whole, which travels in slices. About what a browser tab can hold three copies of. */
export const MAX_DOCUMENT_BYTES = 512 * MIB
/** Updates of one document that wait for a missing one. */
export const MAX_WAITING_BYTES = 16 * MIB
/** The index of a session's documents is held in memory. */
export const MAX_DOCUMENTS = 1_000_000
/** One peer's whole presence: name, data, cursors and editor states. */
export const MAX_PRESENCE_BYTES = 64 * KIB
/** Every member knows every other, so their number bounds memory. */
export const MAX_MEMBERS = 4096
/** Arrays and objects inside each other. Keeps every recursive walk far from the stack's end. */
export const MAX_JSON_DEPTH = 100
/** Frames from one peer in one session. Senders keep to half of each figure. */
export const MAX_FRAMES = { burst: 50_000, perSecond: 20_000 }
/** Handshakes started by one peer in one session. Each costs a few milliseconds of curve arithmetic. */
export const MAX_HANDSHAKES = { burst: 100, perSecond: 10 }
/** Sync requests from one peer that are being answered at once. An honest peer has a handful. */
export const MAX_OPEN_REQUESTS = 32
/** Documents in one sync request, which bounds `maxBatchSize`. */
export const MAX_BATCH_SIZE = 10_000
