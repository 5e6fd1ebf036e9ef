import { CHUNK_BYTES } from '../../attachments/manifest.ts'
import { equalBytes } from '../../base/bytes.ts'
import { SdkError, toSdkError } from '../../base/errors.ts'
import { RateLimit } from '../../base/rate-limit.ts'
import { decodeFileWrite, type FileWrite, NO_FILES } from '../files/file-protocol.ts'
import { mailboxName } from '../keys.ts'
import { MAX_PIECE_BYTES, PIECE, PieceJoiner, piecesOf } from '../pieces.ts'
import {
  DIGEST_BYTES,
  decodeRequest,
  decodeWrite,
  encodeNotice,
  MESSAGE_SLACK_BYTES,
  type Notice,
  type Outcome,
  type Request,
  recordId,
  type SignedWrite,
} from '../protocol.ts'
import { ServerTranscript } from '../transcript.ts'
import { touchIntervalMs } from './expiry.ts'
import { FileShelf } from './file-shelf.ts'
import type { Shelf } from './shelf.ts'
import type { NamedWrite } from './write-rule.ts'

/** Our client has a list, a write and up to eight parts open, and a few more writes when its page is hidden. */
export const MAX_OPEN_REQUESTS = 16
/** The least that a server sends before it waits for the socket to take it. */
const PIECES_PER_WAIT = 4

const CLOSE_CODES = { broken: 1008, tooLarge: 1009, busy: 1013 } as const
const BUSY = 'the server is busy with large transfers'

export interface VisitSocket {
  send(piece: Uint8Array): void
  /** Resolves once what was sent has left this process, or the socket has closed. */
  drained(): Promise<void>
  close(code: number, reason: string): void
}

/** One client's connection. It does one thing at a time, so the client hears of changes in their order. */
export class Visit {
  readonly #shelf: Shelf
  readonly #socket: VisitSocket
  readonly #joiner: PieceJoiner
  readonly #rate: RateLimit
  readonly #transcript: ServerTranscript
  #name: string | undefined
  /** The records that the client knows of. */
  #known = new Set<string>()
  /** Of the files, as the client last heard of them. */
  #digest = NO_FILES.digest
  #turn: Promise<void> = Promise.resolve()
  #stopWatching: (() => void) | undefined
  #openRequests = 0
  #reservedBytes = 0
  #isFeedDue = false
  #isEnded = false

  constructor(shelf: Shelf, socket: VisitSocket) {
    const { runtime, quotas, sha256 } = shelf.environment
    this.#shelf = shelf
    this.#socket = socket
    this.#joiner = new PieceJoiner(quotas.maxWriteBytes + MESSAGE_SLACK_BYTES)
    this.#rate = new RateLimit(runtime, { burst: quotas.requestBurst, perSecond: quotas.requestsPerSecond })
    this.#transcript = new ServerTranscript(sha256, runtime.randomBytes(DIGEST_BYTES))
    this.#inTurn(() => this.#notify({ type: 'hello', maxWriteBytes: quotas.maxWriteBytes }))
  }

  /** Resolves once all that has arrived so far is dealt with. */
  get finished(): Promise<void> {
    return this.#turn
  }

  receive(piece: Uint8Array): void {
    if (this.#isEnded) return
    if (piece[0] === PIECE.ping) this.#socket.send(Uint8Array.of(PIECE.pong))
    else {
      try {
        this.#receivePart(piece)
      } catch (cause) {
        const { code, message } = toSdkError('Internal', 'A request could not be read', cause)
        this.#close(code === 'LimitExceeded' ? 'tooLarge' : 'broken', message)
      }
    }
  }

  /** Call it when the socket has closed. Writes that have arrived whole are still made. */
  end(): void {
    this.#isEnded = true
    this.#stopWatching?.()
    this.#shelf.release(this.#reservedBytes)
    this.#reservedBytes = 0
  }

  #receivePart(piece: Uint8Array): void {
    const message = this.#joiner.add(piece)
    if (!message) {
      if (!this.#shelf.reserve(MAX_PIECE_BYTES)) this.#close('busy', BUSY)
      else {
        this.#reservedBytes += MAX_PIECE_BYTES
        this.#socket.send(Uint8Array.of(PIECE.receipt))
      }
      return
    }
    const request = decodeRequest(message)
    const work = this.#admit(request)
    this.#transcript.addRequest(request, message)
    const reservedBytes = this.#reservedBytes
    this.#reservedBytes = 0
    this.#openRequests++
    this.#inTurn(async () => {
      await this.#answer(work)
      this.#shelf.release(reservedBytes)
      this.#openRequests--
    })
  }

  /** Throws an `SdkError` unless the request is in order. Returns the work that it asks for. */
  #admit(request: Request): () => Promise<Outcome> {
    const name = request.type === 'open' ? request.name : this.#name
    if (this.#openRequests >= MAX_OPEN_REQUESTS)
      throw new SdkError('AccessDenied', 'Too many requests are open')
    if (name === undefined || (request.type === 'open' && this.#name !== undefined)) {
      throw new SdkError('AccessDenied', 'A mailbox must be opened first, and only once')
    }
    this.#name = name
    switch (request.type) {
      case 'open':
        return () => this.#open(name, request.known)
      case 'list':
        return () => this.#list(name, request.again)
      case 'listFiles':
        return () => this.#serve(name, async (files) => ({ type: 'fileList', files: await files.list() }))
      case 'fetch':
        return () =>
          this.#serve(name, async (files) => {
            const bytes = await files.read(request.tag, request.part)
            return bytes && { type: 'part', bytes }
          })
      case 'write':
      case 'writeFile':
        return this.#admitWrite(name, request)
    }
  }

  #admitWrite(name: string, request: SignedWrite): () => Promise<Outcome> {
    const { type, verifyKey, salt, heard, signature, body } = request
    const claim = this.#transcript.writeClaim(name, request)
    if (
      mailboxName(verifyKey, salt) !== name ||
      !this.#shelf.environment.verify(signature, claim, verifyKey)
    ) {
      throw new SdkError('AccessDenied', "A write is not signed with this mailbox's key")
    }
    if (!this.#transcript.hasSaid(heard)) return async () => 'misheard'
    if (type === 'write') {
      const write = this.#readWrite(body)
      return () => this.#write(name, write)
    }
    const write = decodeFileWrite(body)
    if (write.type === 'part') this.#checkLength(write.bytes.length)
    return () => this.#writeFile(name, write)
  }

  #checkLength(bytes: number): void {
    const { maxWriteBytes } = this.#shelf.environment.quotas
    if (bytes > maxWriteBytes)
      throw new SdkError('LimitExceeded', `A write is longer than ${maxWriteBytes} bytes`)
  }

  #readWrite(body: Uint8Array): NamedWrite {
    const { sha256 } = this.#shelf.environment
    const { fresh, merged, replaced, onlyBeside } = decodeWrite(body)
    this.#checkLength((fresh?.length ?? 0) + (merged?.bytes.length ?? 0))
    return {
      fresh: fresh && { id: recordId(fresh, sha256), bytes: fresh },
      merged: merged && { id: recordId(merged.bytes, sha256), ...merged },
      replaced,
      onlyBeside,
    }
  }

  async #answer(work: () => Promise<Outcome>): Promise<void> {
    const { runtime, quotas } = this.#shelf.environment
    while (!this.#isEnded && !this.#rate.take()) {
      await new Promise<void>((resolve) => runtime.after(Math.ceil(1000 / quotas.requestsPerSecond), resolve))
    }
    const outcome = await work().catch((cause): Outcome => {
      this.#shelf.logFailure('A request failed', cause)
      return 'failed'
    })
    await this.#notify({ type: 'done', outcome })
  }

  async #open(name: string, known: readonly string[]): Promise<Outcome> {
    const { store, runtime, quotas } = this.#shelf.environment
    if (this.#isEnded) return 'ok'
    this.#known = new Set(known)
    this.#stopWatching = this.#shelf.watch(name, () => this.#feedSoon(name))
    await this.#feed(name)
    // Not awaited, and no reason to fail: a full disk must not keep anybody from reading.
    const now = runtime.now()
    store.touch([name], now, now - touchIntervalMs(quotas)).catch((cause) => {
      this.#shelf.logFailure('A visit could not be noted', cause)
    })
    return 'ok'
  }

  async #list(name: string, again: readonly string[]): Promise<Outcome> {
    for (const id of again) this.#known.delete(id)
    // The client still takes these to be there, so it must be told if they are not.
    await this.#feed(name, again)
    return 'ok'
  }

  /** A part or a list of files takes about a chunk of the server's memory, until the socket has taken it. */
  async #serve(name: string, read: (files: FileShelf) => Promise<Notice | undefined>): Promise<Outcome> {
    if (!this.#shelf.reserve(CHUNK_BYTES)) {
      this.#close('busy', BUSY)
      return 'failed'
    }
    try {
      const notice = await read(new FileShelf(this.#shelf, name))
      if (notice) await this.#notify(notice)
      // What the client asked for may be missing or mended, and it should know by the reply.
      if (notice?.type !== 'part') await this.#feed(name)
      return 'ok'
    } finally {
      this.#shelf.release(CHUNK_BYTES)
    }
  }

  async #writeFile(name: string, write: FileWrite): Promise<Outcome> {
    const outcome = await new FileShelf(this.#shelf, name).write(write)
    await this.#feed(name)
    return outcome
  }

  async #write(name: string, write: NamedWrite): Promise<Outcome> {
    const outcome = await this.#shelf.write(name, write)
    // The client enters its own record when it gets the reply. If that is gone by then, the next feed says so.
    await this.#feed(name, [], outcome === 'ok' ? write.fresh?.id : undefined)
    return outcome
  }

  #feedSoon(name: string): void {
    if (this.#isFeedDue) return
    this.#isFeedDue = true
    this.#inTurn(async () => {
      if (!this.#isFeedDue) return
      await this.#feed(name).catch((cause) => {
        this.#shelf.logFailure('News could not be read', cause)
        this.#close('busy', 'the storage has failed')
      })
    })
  }

  /** Sends the records that the client lacks, and then names those that are gone, and any change to the files. */
  async #feed(name: string, doubted: readonly string[] = [], ownId?: string): Promise<void> {
    const known = this.#known
    for (let isWhole = false; !isWhole && !this.#isEnded; ) {
      this.#isFeedDue = false
      const { listing, files } = await this.#shelf.list(name)
      isWhole = true
      for (const listed of listing) {
        const { id, size, replaced, voucher } = listed
        if (known.has(id) || id === ownId || this.#isEnded) continue
        if (voucher && replaced.every((each) => known.has(each))) {
          await this.#notify({ type: 'merged', id, size, replaced, voucher })
        } else {
          const result = await this.#shelf.withRecord(name, listed, (notice) => this.#send(notice))
          if (result === 'busy') return this.#close('busy', BUSY)
          isWhole &&= result === 'sent'
          if (result === 'gone') continue
        }
        known.add(id)
      }
      if (!isWhole) continue
      const present = new Set(listing.map(({ id }) => id))
      const ids = [...new Set([...known, ...doubted])].filter((id) => !present.has(id))
      for (const id of ids) known.delete(id)
      if (ids.length > 0) await this.#notify({ type: 'gone', ids })
      if (!equalBytes(files.digest, this.#digest)) await this.#notify({ type: 'files', ...files })
      this.#digest = files.digest
      if (ownId === undefined) return
      known.add(ownId)
      if (!present.has(ownId)) this.#feedSoon(name)
    }
  }

  #notify(notice: Notice): Promise<void> {
    return this.#send(encodeNotice(notice))
  }

  async #send(message: Uint8Array): Promise<void> {
    let count = 0
    for (const piece of piecesOf(message)) {
      if (this.#isEnded) return
      this.#socket.send(this.#transcript.stamp(piece))
      if (++count % PIECES_PER_WAIT === 0) await this.#socket.drained()
    }
    await this.#socket.drained()
  }

  #inTurn(task: () => Promise<void>): void {
    this.#turn = this.#turn.then(task)
  }

  #close(why: keyof typeof CLOSE_CODES, reason: string): void {
    this.end()
    this.#socket.close(CLOSE_CODES[why], reason)
  }
}
