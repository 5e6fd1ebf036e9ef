import { sha256 } from '@noble/hashes/sha2.js'
import { SdkError, toSdkError } from '../base/errors.ts'
import { sign } from '../crypto/signatures.ts'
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

export interface ConversationOwner {
  readonly keys: MailboxKeys
  send(piece: Uint8Array): void
  /** Called for one notice at a time, in order. */
  take(news: News): Promise<void>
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

  write(write: Write, signingKey: Uint8Array, onReply: (reply: Reply) => void): Promise<Reply> {
    const { name, verifyKey, salt } = this.#owner.keys
    const body = encodeWrite(write)
    const { heard } = this.#transcript
    const signature = sign(this.#transcript.writeClaim(name, heard, body), signingKey)
    return this.request({ type: 'write', verifyKey, salt, heard, signature, body }, onReply)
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
    else if (notice.type !== 'done') await this.#owner.take(notice)
    else if (notice.outcome !== 'misheard') this.#awaited.shift()?.(notice.outcome)
    else {
      this.#fail(new SdkError('SerializationError', 'What it sent was altered on its way'))
      this.#awaited.shift()?.('unanswered')
    }
  }

  #fail(cause: unknown): void {
    if (!this.isEnded) this.#owner.onFailure(toSdkError('Internal', 'A message could not be taken in', cause))
  }
}
