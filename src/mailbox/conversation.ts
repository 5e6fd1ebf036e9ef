import { sha256 } from '@noble/hashes/sha2.js'
import { SdkError, toSdkError } from '../base/errors.ts'
import { sign } from '../crypto/signatures.ts'
import { encodeFileWrite, type FileWrite } from './files/file-protocol.ts'
import type { PartName } from './files/file-seal.ts'
import type { MailboxKeys } from './keys.ts'
import { PIECE, PieceJoiner, piecesOf } from './pieces.ts'
import {
  decodeNotice,
  encodeRequest,
  encodeWrite,
  MAX_WRITE_BYTES,
  MESSAGE_SLACK_BYTES,
  type Notice,
  type Outcome,
  type Request,
  type SignedWrite,
  type Write,
} from './protocol.ts'
import { ClientTranscript } from './transcript.ts'

/** A page can't slow a socket down. Past this we hang up, and go on from there with the next connection. */
const MAX_UNREAD_BYTES = 2 * MAX_WRITE_BYTES
/** What a message that waits takes in memory, besides its own bytes. */
const UNREAD_OVERHEAD_BYTES = 1024

/** `unanswered`: the connection ended first. */
export type Reply = Exclude<Outcome, 'misheard'> | 'unanswered'
export type News = Extract<Notice, { type: 'record' | 'merged' | 'gone' }>
export type FileNews = Extract<Notice, { type: 'files' | 'fileList' }>

export interface ConversationOwner {
  readonly keys: MailboxKeys
  send(piece: Uint8Array): void
  /** Called for one notice at a time, in order. */
  take(news: News | FileNews): Promise<void>
  onProgress(): void
  onFailure(error: SdkError): void
}

/** One connection to a mailbox. A request is answered only once all that came before its reply has been taken in. */
export class Conversation {
  /** The server's limit, known by the time of the first reply. */
  maxWriteBytes = 0
  isEnded = false
  readonly #owner: ConversationOwner
  readonly #joiner = new PieceJoiner(MAX_WRITE_BYTES + MESSAGE_SLACK_BYTES)
  readonly #awaited: ((reply: Reply) => void)[] = []
  readonly #transcript = new ClientTranscript(sha256)
  #inbox: Promise<void>
  #unreadBytes = 0
  /** The answer to the request whose reply comes next. */
  #part: Uint8Array | undefined

  /** Nothing is taken in until `after` resolves. */
  constructor(owner: ConversationOwner, after: Promise<void>) {
    this.#owner = owner
    this.#inbox = after
  }

  /** `onReply` runs before the next notice is taken. */
  request(request: Request, onReply?: (reply: Reply) => void): Promise<Reply> {
    return new Promise((resolve) => {
      const answer = (reply: Reply): void => {
        onReply?.(reply)
        resolve(reply)
      }
      if (this.isEnded) return answer('unanswered')
      this.#awaited.push(answer)
      const encoded = encodeRequest(request)
      this.#transcript.addRequest(request, encoded)
      for (const piece of piecesOf(encoded)) this.#owner.send(piece)
    })
  }

  write(write: Write, onReply: (reply: Reply) => void): Promise<Reply> {
    return this.request(this.#signed('write', encodeWrite(write)), onReply)
  }

  writeFile(write: FileWrite): Promise<Reply> {
    return this.request(this.#signed('writeFile', encodeFileWrite(write)))
  }

  /** Still sealed. Undefined if the mailbox doesn't have it, or can't send it now. */
  fetchPart(name: PartName): Promise<Uint8Array | undefined> {
    return new Promise((resolve) => {
      void this.request({ type: 'fetch', ...name }, (reply) =>
        resolve(reply === 'ok' ? this.#part : undefined),
      )
    })
  }

  receive(piece: Uint8Array): void {
    if (piece[0] === PIECE.pong) return
    if (piece[0] !== PIECE.last) this.#owner.onProgress()
    if (piece[0] === PIECE.receipt) return
    try {
      const message = this.#joiner.add(this.#transcript.receive(piece))
      if (message) this.#enqueue(decodeNotice(message), message.length + UNREAD_OVERHEAD_BYTES)
    } catch (cause) {
      this.#fail(cause)
    }
  }

  /** Resolves once the records that had arrived are taken in, so that they need not be fetched again. */
  end(): Promise<void> {
    this.isEnded = true
    this.#inbox = this.#inbox.then(() => {
      for (const answer of this.#awaited.splice(0)) answer('unanswered')
    })
    return this.#inbox
  }

  #signed(type: SignedWrite['type'], body: Uint8Array): SignedWrite {
    const { name, verifyKey, salt, signingKey } = this.#owner.keys
    if (!signingKey) throw new SdkError('AccessDenied', "A reader can't write to a mailbox")
    const write = { type, heard: this.#transcript.heard, body }
    return {
      ...write,
      verifyKey,
      salt,
      signature: sign(this.#transcript.writeClaim(name, write), signingKey),
    }
  }

  #enqueue(notice: Notice, bytes: number): void {
    this.#unreadBytes += bytes
    if (this.#unreadBytes > MAX_UNREAD_BYTES) {
      throw new SdkError('LimitExceeded', 'It sends faster than this device can store')
    }
    this.#inbox = this.#inbox.then(async () => {
      await this.#take(notice).catch((cause) => this.#fail(cause))
      this.#unreadBytes -= bytes
    })
  }

  async #take(notice: Notice): Promise<void> {
    if (notice.type === 'hello') this.maxWriteBytes = notice.maxWriteBytes
    else if (notice.type === 'part') this.#part = notice.bytes
    else if (notice.type !== 'done') await this.#owner.take(notice)
    else {
      const { outcome } = notice
      if (outcome === 'misheard')
        this.#fail(new SdkError('SerializationError', 'What it sent was altered on its way'))
      this.#awaited.shift()?.(outcome === 'misheard' ? 'unanswered' : outcome)
      this.#part = undefined
    }
  }

  #fail(cause: unknown): void {
    if (!this.isEnded) this.#owner.onFailure(toSdkError('Internal', 'A message could not be taken in', cause))
  }
}
