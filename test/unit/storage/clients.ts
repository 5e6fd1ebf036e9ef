import { onTestFinished } from 'vitest'
import { Client } from '../../../src/index.ts'

/** A client in one session, closed after the test, with the errors and storage states that it reports. */
export function join(config = {}, options = {}, sessionId = 'team') {
  const client = Client.withMemoryTransport(config)
  // Some tests leave storage broken, and then closing rejects.
  onTestFinished(() => client.close().catch(() => {}))
  const session = client.createSession(sessionId, options)
  const errors = []
  const states = []
  session.subscribe((event) => {
    if (event.type === 'error') errors.push(event.error)
    if (event.type === 'status' && states.at(-1) !== event.status.storage) states.push(event.status.storage)
  })
  return { client, session, errors, states }
}

export async function loaded<Doc extends { loaded: Promise<void> }>(doc: Doc) {
  await doc.loaded
  return doc
}
