import { once } from 'node:events'
import { sha256 } from '@noble/hashes/sha2.js'
import { generateKey } from 'reconverge'
import { WebSocket } from 'ws'
import { parseKey } from '../../src/crypto/keys.ts'
import { sign } from '../../src/crypto/signatures.ts'
import { mailboxKeys } from '../../src/mailbox/keys.ts'
import { PIECE, PieceJoiner, piecesOf } from '../../src/mailbox/pieces.ts'
import {
  decodeNotice,
  encodeRequest,
  encodeWrite,
  type Notice,
  type Request,
  type Write,
  writeClaim,
} from '../../src/mailbox/protocol.ts'

export const KEY = generateKey()

/** A socket that speaks a mailbox's protocol by hand. */
export async function openRawVisit(url: string, { key = KEY, sessionId = 'team', origin = undefined } = {}) {
  const keys = mailboxKeys(sessionId, parseKey(key))
  const socket = new WebSocket(url, { origin })
  const joiner = new PieceJoiner(Infinity)
  const notices: Notice[] = []
  const awaited: ((outcome: string) => void)[] = []
  const closed = once(socket, 'close').then(([code, reason]) => `${code} ${reason}`)
  let writes = 0
  socket.on('message', (piece: Buffer) => {
    const message = piece[0] <= PIECE.more && joiner.add(piece)
    if (!message) return
    const notice = decodeNotice(message)
    if (notice.type === 'done') awaited.shift()(notice.outcome)
    else notices.push(notice)
  })
  await Promise.race([once(socket, 'message'), closed])
  const hello = notices.shift() as Extract<Notice, { type: 'hello' }>

  /** Resolves to the outcome, or to why the socket was closed. */
  function ask(request: Request): Promise<string> {
    for (const piece of piecesOf(encodeRequest(request))) socket.send(piece)
    return Promise.race([new Promise<string>((resolve) => awaited.push(resolve)), closed])
  }

  function signed(write: Partial<Write>, signingKey = keys.signingKey) {
    const body = encodeWrite({ replaced: [], ...write } as Write)
    const signature = sign(writeClaim(keys.name, hello.challenge, writes++, sha256(body)), signingKey)
    return { type: 'write' as const, verifyKey: keys.verifyKey, salt: keys.salt, signature, body }
  }

  return {
    socket,
    keys,
    notices,
    closed,
    ask,
    signed,
    open: (known: string[] = []) => ask({ type: 'open', name: keys.name, known }),
    write: (write: Partial<Write>) => ask(signed(write)),
  }
}
