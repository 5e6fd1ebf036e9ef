import { once } from 'node:events'
import { sha256 } from '@noble/hashes/sha2.js'
import { Client, generateKey, type SdkError } from 'reconverge'
import { type MailboxOptions, startMailbox } from 'reconverge/mailbox'
import { onTestFinished } from 'vitest'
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
import { temporaryFolder } from './processes.ts'

export const KEY = generateKey()

/** On a free port and a new folder, unless the options say otherwise. It is closed after the test. */
export async function startTestMailbox(options: MailboxOptions = {}) {
  const lines: string[] = []
  const data = options.postgres ? undefined : (options.data ?? temporaryFolder())
  const server = await startMailbox({ port: 0, log: (line) => lines.push(line), ...options, data })
  onTestFinished(server.close)
  return { ...server, lines, data, port: Number(new URL(server.url).port) }
}

export async function healthOf(url: string) {
  const response = await fetch(`${url.replace('ws', 'http')}/health`)
  return { status: response.status, ...(await response.json()) }
}

/** A real client, with no way to a peer but the mailbox. */
export function openDevice(url: string, { key = KEY, sessionId = 'team', token = undefined } = {}) {
  const client = Client.withMemoryTransport({
    mailboxes: { url, token, WebSocket },
    sync: { syncTimeoutMs: 30_000 },
  })
  const session = client.createSession(sessionId, { key })
  const errors: SdkError[] = []
  session.subscribe((event) => event.type === 'error' && errors.push(event.error))
  onTestFinished(() => client.close())
  return { client, session, errors, notes: session.openTextDoc('notes') }
}

/** What a new device finds there. */
export async function readNotes(url: string, options?: Parameters<typeof openDevice>[1]) {
  const { client, session, notes } = openDevice(url, options)
  await session.whenCaughtUp()
  const text = notes.getText()
  await client.close()
  return text
}

/** A socket that speaks the protocol by hand. */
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
  onTestFinished(() => socket.terminate())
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
