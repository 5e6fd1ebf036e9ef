import { Reader, Writer } from '../base/binary.ts'
import { NO_BYTES } from '../base/bytes.ts'
import { MAX_BATCH_SIZE, MAX_CLOCKS, MAX_ID_BYTES } from '../base/limits.ts'
import { DELETIONS_HASH_BYTES, type Version } from '../replica/version.ts'
import { BRANCHES, MAX_DEPTH } from './merkle-tree.ts'

/** Equal roots are what proves agreement, so they are compared on 128 bits. */
export const ROOT_BYTES = 16
/** Hashes below the root only steer a repair. A collision can't fake agreement: the roots would still differ. */
export const SHORT_HASH_BYTES = 8
export const MAX_NODES_IN_REQUEST = 256
/** A response travels in parts of this size, so that no step of compressing or sealing takes long. */
export const PART_BYTES = 64 * 1024

/** The start of the hash of each child of a node. An empty child has none. */
export type ChildHashes = readonly (Uint8Array | undefined)[]

export interface AskedNode {
  readonly prefix: string
  /** The asker has nothing there. */
  readonly isEmpty: boolean
  /** The asker's own, for all nodes of a request or none. The answer goes on into the children that differ. */
  readonly children?: ChildHashes
}

export type Request =
  /** Describe these subtrees, unless your root is `root`. */
  | { type: 'nodes'; root?: Uint8Array; nodes: AskedNode[] }
  /** Send what these versions lack, or no updates for a document where that is more than `maxBytes`. */
  | { type: 'documents'; documents: { id: string; version?: Version }[]; maxBytes?: number }
  /** Fetch what you lack from me: one document, or all. */
  | { type: 'catchUp'; id?: string }
  /** Answer once all that you hold is stored. */
  | { type: 'store' }
  /** Hash the content of those documents whose leaves match. */
  | { type: 'verify'; documents: { id: string; leaf: Uint8Array }[] }
  /** One that a later version added. */
  | { type: 'unknown' }

export type Asking<Type> = Extract<Request, { type: Type }>

export interface RootMessage {
  readonly type: 'root'
  readonly root: Uint8Array
  /** The sender is repairing its copy, so this root won't last. */
  readonly isBusy: boolean
  /** The sender has something that it did not send as a live update. */
  readonly hasNews: boolean
  /** The sender has yet to store some of what this root covers. It announces again once it has. */
  readonly isUnsaved?: boolean
  /** A hash of the sender's open documents that have changed since contents were last compared. */
  readonly contents?: Uint8Array
}

export type SyncMessage =
  | RootMessage
  | { type: 'request'; id: number; request: Request }
  | { type: 'part'; id: number; isLast: boolean; bytes: Uint8Array }
  | { type: 'failure'; id: number; reason: string }
  /** One more part of the response was taken in. */
  | { type: 'ack'; id: number }

const MESSAGE_TYPES = ['root', 'request', 'part', 'failure', 'ack'] as const
const REQUEST_TYPES = ['nodes', 'documents', 'catchUp', 'store', 'verify'] as const
const MAX_REASON_LENGTH = 500

export function encodeSyncMessage(message: SyncMessage): Uint8Array {
  const writer = new Writer().byte(MESSAGE_TYPES.indexOf(message.type))
  if (message.type === 'root') {
    return writer
      .raw(message.root)
      .byte(
        Number(message.isBusy) | (Number(message.hasNews) << 1) | (Number(message.isUnsaved === true) << 2),
      )
      .raw(message.contents ?? NO_BYTES)
      .finish()
  }
  writer.uint(message.id)
  if (message.type === 'request') writeRequest(writer, message.request)
  else if (message.type === 'part') writer.byte(Number(message.isLast)).bytes(message.bytes)
  else if (message.type === 'failure') writer.string(message.reason.slice(0, MAX_REASON_LENGTH))
  return writer.finish()
}

export function decodeSyncMessage(bytes: Uint8Array): SyncMessage {
  const reader = new Reader(bytes, 'A sync message')
  const type = MESSAGE_TYPES[reader.byte()]
  switch (type) {
    case 'root': {
      const root = reader.raw(ROOT_BYTES)
      const flags = reader.byte()
      return {
        type,
        root,
        isBusy: (flags & 1) !== 0,
        hasNews: (flags & 2) !== 0,
        isUnsaved: (flags & 4) !== 0,
        contents: reader.remaining > 0 ? reader.raw(SHORT_HASH_BYTES) : undefined,
      }
    }
    case 'request':
      return { type, id: reader.uint(), request: readRequest(reader) }
    case 'part':
      return { type, id: reader.uint(), isLast: reader.byte() !== 0, bytes: reader.bytes(PART_BYTES) }
    case 'failure':
      return { type, id: reader.uint(), reason: reader.string(3 * MAX_REASON_LENGTH) }
    case 'ack':
      return { type, id: reader.uint() }
    default:
      throw reader.malformed('its type is unknown')
  }
}

function writeRequest(writer: Writer, request: Request): void {
  writer.byte(request.type === 'unknown' ? REQUEST_TYPES.length : REQUEST_TYPES.indexOf(request.type))
  if (request.type === 'nodes') {
    writer.list(request.root ? [request.root] : [], (root) => writer.raw(root))
    writer.list(request.nodes, ({ prefix, isEmpty }) => writer.string(prefix).byte(Number(isEmpty)))
    for (const { children } of request.nodes) if (children) writeChildHashes(writer, children)
  } else if (request.type === 'documents') {
    writer.list(request.documents, ({ id, version }) => {
      writer
        .string(id)
        .list([...(version?.clocks ?? [])], ([client, clock]) => writer.uint(client).uint(clock))
      if (version?.clocks.size) writer.raw(version.deletionsHash)
    })
    if (request.maxBytes !== undefined) writer.uint(request.maxBytes)
  } else if (request.type === 'catchUp') writer.string(request.id ?? '')
  else if (request.type === 'verify')
    writer.list(request.documents, ({ id, leaf }) => writer.string(id).raw(leaf))
}

function readRequest(reader: Reader): Request {
  const type = REQUEST_TYPES[reader.byte()]
  const readId = (): string => reader.id(MAX_ID_BYTES)
  switch (type) {
    case 'nodes': {
      const [root] = reader.list(1, () => reader.raw(ROOT_BYTES))
      const nodes = reader.list(MAX_NODES_IN_REQUEST, () => ({
        prefix: readPrefix(reader),
        isEmpty: reader.byte() !== 0,
      }))
      if (reader.remaining === 0) return { type, root, nodes }
      return { type, root, nodes: nodes.map((node) => ({ ...node, children: readChildHashes(reader) })) }
    }
    case 'documents': {
      let clocksLeft = MAX_CLOCKS
      const documents = reader.list(MAX_BATCH_SIZE, () => {
        const document = { id: readId(), version: readVersion(reader, clocksLeft) }
        clocksLeft -= document.version?.clocks.size ?? 0
        return document
      })
      return { type, documents, maxBytes: reader.remaining > 0 ? reader.uint() : undefined }
    }
    case 'catchUp':
      return { type, id: reader.string(MAX_ID_BYTES) || undefined }
    case 'store':
      return { type }
    case 'verify':
      return {
        type,
        documents: reader.list(MAX_BATCH_SIZE, () => ({ id: readId(), leaf: reader.raw(ROOT_BYTES) })),
      }
    default:
      return { type: 'unknown' }
  }
}

/** A mask of the children that have a hash, and those hashes. */
export function writeChildHashes(writer: Writer, hashes: ChildHashes): void {
  writer.uint(hashes.reduce((mask, hash, index) => (hash ? mask | (1 << index) : mask), 0))
  for (const hash of hashes) if (hash) writer.raw(hash.subarray(0, SHORT_HASH_BYTES))
}

export function readChildHashes(reader: Reader): ChildHashes {
  const mask = reader.uint(2 ** BRANCHES.length - 1)
  return BRANCHES.map((_, index) => (mask & (1 << index) ? reader.raw(SHORT_HASH_BYTES) : undefined))
}

function readPrefix(reader: Reader): string {
  const prefix = reader.string(MAX_DEPTH)
  if (!/^[0-9a-f]*$/.test(prefix)) throw reader.malformed('it names a node that no tree has')
  return prefix
}

function readVersion(reader: Reader, maxClocks: number): Version | undefined {
  const clocks = new Map<number, number>()
  for (let left = reader.uint(maxClocks); left > 0; left--) clocks.set(reader.uint(), reader.uint())
  return clocks.size > 0 ? { clocks, deletionsHash: reader.raw(DELETIONS_HASH_BYTES) } : undefined
}
