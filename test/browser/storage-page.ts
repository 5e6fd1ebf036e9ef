// Runs in the page. Its exports become globals.
import { Client } from '../../src/index.ts'

export { IndexeddbPersistence } from 'y-indexeddb'
export { storageContract } from '../../src/testing/contracts/storage-contract.ts'

/** Sets the globals `client`, `session`, `notes`, `errors`, `states` and `events`. Doesn't wait for loading. */
export function start(config = {}) {
  const client = new Client(config)
  const session = client.createSession('team')
  const [errors, states, events] = [[], [], []]
  session.subscribe((event) => {
    events.push(event.type)
    if (event.type === 'error') errors.push(`${event.error.code}: ${event.error.message}`)
    if (event.type === 'status' && states.at(-1) !== event.status.storage) states.push(event.status.storage)
  })
  const notes = session.openTextDoc('notes')
  Object.assign(window, { client, session, notes, errors, states, events })
  return notes
}

/** Starts, and resolves with the stored text. */
export async function reopen(config = {}) {
  const notes = start(config)
  await notes.loaded
  return notes.getText()
}

export function outcomeOf(promise: Promise<unknown>) {
  return promise.then(
    () => 'resolved',
    (error) => `${error.code}: ${error.message}`,
  )
}

/** Letters that compress badly. */
export function noise(length: number) {
  return Array.from({ length }, () => String.fromCharCode(33 + Math.floor(Math.random() * 94))).join('')
}

/** Gives a way to close IndexedDB connections behind their owners' backs, and to have opening fail. */
export function tapIndexedDb() {
  const { open } = IDBFactory.prototype
  const connections: IDBDatabase[] = []
  const tap = {
    failing: false,
    failedOpens: 0,
    closeAll() {
      for (const connection of connections.splice(0)) connection.close()
    },
  }
  IDBFactory.prototype.open = function (...args) {
    if (tap.failing) {
      tap.failedOpens++
      throw new DOMException('Connection to the database server lost', 'UnknownError')
    }
    const request = open.apply(this, args)
    request.addEventListener('success', () => connections.push(request.result))
    return request
  }
  Object.assign(window, { tap })
  return tap
}
