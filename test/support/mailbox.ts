import { Client, type SdkError } from 'reconverge'
import { type MailboxOptions, startMailbox } from 'reconverge/mailbox'
import { onTestFinished } from 'vitest'
import { WebSocket } from 'ws'
import { temporaryFolder } from './processes.ts'
import { KEY } from './raw-visit.ts'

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
