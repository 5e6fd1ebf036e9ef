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
/** One message of live updates. Larger changes travel by repair, which has flow control. */
export const MAX_LIVE_MESSAGE_BYTES = 1 * MIB
/** What waits to be sent to one peer in one stream. All the responses that it may ask for at once fit. */
export const MAX_BACKLOG_BYTES = 64 * MIB
/** The most bytes that one edit or delta may have. */
export const MAX_EDIT_BYTES = 64 * MIB
/** One document as a whole, which travels in slices. About what a browser tab can hold three copies of. */
export const MAX_DOCUMENT_BYTES = 512 * MIB
/** The most that one document holds of updates that arrived before one which they depend on. */
export const MAX_WAITING_BYTES = 16 * MIB
/** The index of a session's documents is held in memory. */
export const MAX_DOCUMENTS = 1_000_000
/** One attachment. Its manifest, a hash for each chunk, is then about as large as a chunk. */
export const MAX_ATTACHMENT_BYTES = 2048 * MIB
/** A session's references to attachments and versions are held in memory. */
export const MAX_REFERENCES = 100_000
/** One peer's whole presence: name, data, cursors and editor states. */
export const MAX_PRESENCE_BYTES = 64 * KIB
/** Every member knows every other, so their number bounds memory. */
export const MAX_MEMBERS = 4096
/** What a session holds of all members' cards: their ids, links and presence. */
export const MAX_DIRECTORY_BYTES = 64 * MIB
/** Arrays and objects inside each other. Keeps every recursive walk far from the stack's end. */
export const MAX_JSON_DEPTH = 100
/** The same for a value inside any Yjs update, which Yjs encodes by recursion. */
export const MAX_VALUE_DEPTH = 500
/** Frames from one peer in one session. Senders keep to half of each figure. */
export const MAX_FRAMES = { burst: 50_000, perSecond: 20_000 }
/** Handshakes started by one peer in one session. Each costs a few milliseconds of curve arithmetic. */
export const MAX_HANDSHAKES = { burst: 100, perSecond: 10 }
/** Unreadable frames from one peer. Each is reported, so there has to be an end to them. */
export const MAX_BAD_FRAMES = { burst: 100, perSecond: 10 }
/** Sync requests from one peer that are being answered at once. An honest peer has a handful. */
export const MAX_OPEN_REQUESTS = 32
/** State vector entries in those requests together. Each load of a document that edits it adds one. */
export const MAX_CLOCKS = 2_000_000
/** Documents in one sync request, which bounds `maxBatchSize`. */
export const MAX_BATCH_SIZE = 10_000
