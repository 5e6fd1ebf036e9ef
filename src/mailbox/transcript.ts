// A write holds only on a server that heard what the writer asked, and said what the writer heard. So a hostile
// mailbox that passes a writer's socket on to an honest one can't mislead the writer about what is stored there.

import { concatBytes, equalBytes, utf8 } from '../base/bytes.ts'
import type { Hash } from './ids.ts'
import { PIECE, STAMP_BYTES } from './pieces.ts'
import { DIGEST_BYTES, type Heard, type Request, type SignedWrite } from './protocol.ts'

/** Running hashes of one socket's two directions. Both ends keep one. */
abstract class Transcript {
  protected readonly sha256: Hash
  protected told: Uint8Array = new Uint8Array(DIGEST_BYTES)
  #asked: Uint8Array = new Uint8Array(DIGEST_BYTES)

  constructor(sha256: Hash) {
    this.sha256 = sha256
  }

  /** A write goes in by its signature, which saves hashing its body twice. */
  addRequest(request: Request, encoded: Uint8Array): void {
    this.#asked = this.sha256(
      concatBytes([this.#asked, 'signature' in request ? request.signature : encoded]),
    )
  }

  /** What a writer signs for its next request. It holds for that one only, so nobody can repeat it. */
  writeClaim(name: string, { type, heard, body }: Pick<SignedWrite, 'type' | 'heard' | 'body'>): Uint8Array {
    const label = utf8(`reconverge 1 mailbox ${type} ${name}`)
    return concatBytes([label, this.#asked, heard.digest, heard.stamp, this.sha256(body)])
  }

  protected addTold(piece: Uint8Array): void {
    this.told = this.sha256(concatBytes([this.told, piece]))
  }
}

export class ClientTranscript extends Transcript {
  /** As of the last whole message. */
  heard: Heard = { digest: this.told, stamp: new Uint8Array(STAMP_BYTES) }

  /** Takes each piece of the server's messages, and returns it without its stamp. */
  receive(stamped: Uint8Array): Uint8Array {
    const isLast = stamped[0] === PIECE.last && stamped.length > STAMP_BYTES
    const piece = isLast ? stamped.subarray(0, -STAMP_BYTES) : stamped
    this.addTold(piece)
    if (isLast) this.heard = { digest: this.told, stamp: Uint8Array.from(stamped.subarray(-STAMP_BYTES)) }
    return piece
  }
}

/** A write may cross any number of messages. Stamps let the server recognise an earlier hash without keeping it. */
export class ServerTranscript extends Transcript {
  readonly #secret: Uint8Array

  /** The secret is this socket's alone. */
  constructor(sha256: Hash, secret: Uint8Array) {
    super(sha256)
    this.#secret = secret
  }

  /** Takes each piece of our messages, and returns what to send for it. */
  stamp(piece: Uint8Array): Uint8Array {
    this.addTold(piece)
    return piece[0] === PIECE.last ? concatBytes([piece, this.#stampOf(this.told)]) : piece
  }

  hasSaid({ digest, stamp }: Heard): boolean {
    return equalBytes(stamp, this.#stampOf(digest))
  }

  #stampOf(digest: Uint8Array): Uint8Array {
    return this.sha256(concatBytes([this.#secret, digest])).subarray(0, STAMP_BYTES)
  }
}
