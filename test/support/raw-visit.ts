import { once } from 'node:events'
import { sha256 } from '@noble/hashes/sha2.js'
import { generateKey } from 'reconverge'
import { WebSocket } from 'ws'
import { parseKey } from '../../src/crypto/keys.ts'
import { sign } from '../../src/crypto/signatures.ts'
import { encodeFileWrite, type FileWrite } from '../../src/mailbox/files/file-protocol.ts'
import { mailboxKeys } from '../../src/mailbox/keys.ts'
import { PIECE, PieceJoiner, piecesOf } from '../../src/mailbox/pieces.ts'
import {
  decodeNotice,
  encodeRequest,
  encodeWrite,
  type Notice,
  type Request,
  type Write,
} from '../../src/mailbox/protocol.ts'
import { ClientTranscript } from '../../src/mailbox/transcript.ts'

export const KEY = generateKey()

/** A socket that speaks a mailbox's protocol by hand. */
export async function openRawVisit(url: string, { key = KEY, sessionId = 'team', origin = undefined } = {}) {
  const keys = mailboxKeys(sessionId, parseKey(key))
  const socket = new WebSocket(url, { origin })
  const joiner = new PieceJoiner(Infinity)
  const notices: Notice[] = []
  const awaited: ((outcome: string) => void)[] = []
  const closed = once(socket, 'close').then(([code, reason]) => `${code} ${reason}`)
  const transcript = new ClientTranscript(sha256)
  socket.on('message', (piece: Buffer) => {
    const message = piece[0] <= PIECE.more && joiner.add(transcript.receive(piece))
    if (!message) return
    const notice = decodeNotice(message)
    if (notice.type === 'done') awaited.shift()(notice.outcome)
    else notices.push(notice)
  })
  await Promise.race([once(socket, 'message'), closed])
  notices.shift()

  /** Resolves to the outcome, or to why the socket was closed. */
  function ask(request: Request): Promise<string> {
    const encoded = encodeRequest(request)
    transcript.addRequest(request, encoded)
    for (const piece of piecesOf(encoded)) socket.send(piece)
    return Promise.race([new Promise<string>((resolve) => awaited.push(resolve)), closed])
  }

  function signBody(type: 'write' | 'writeFile', body: Uint8Array, signingKey = keys.signingKey) {
    const write = { type, heard: transcript.heard, body }
    const signature = sign(transcript.writeClaim(keys.name, write), signingKey)
    return { ...write, verifyKey: keys.verifyKey, salt: keys.salt, signature }
  }

  const signed = (write: Partial<Write>, signingKey?: Uint8Array) =>
    signBody('write', encodeWrite({ replaced: [], ...write } as Write), signingKey)

  return {
    socket,
    keys,
    notices,
    closed,
    ask,
    signed,
    open: (known: string[] = []) => ask({ type: 'open', name: keys.name, known }),
    write: (write: Partial<Write>) => ask(signed(write)),
    writeFile: (write: FileWrite, signingKey?: Uint8Array) =>
      ask(signBody('writeFile', encodeFileWrite(write), signingKey)),
  }
}
