// Runs in the page. Its exports become globals.

export { default as localforage } from 'localforage'
export { IndexeddbPersistence } from 'y-indexeddb'
export { IndexedDb } from '../../src/storage/adapters/indexed-db.ts'
export { createForage } from '../../src/storage/adapters/localforage-driver.ts'
export { storageContract } from '../../src/testing/contracts/storage-contract.ts'

/** Sets the globals `client`, `session`, `notes`, `errors`, `states` and `events`. Doesn't wait for loading. */
export function start(config = {}, sessionId = 'team') {
  const client = new window.reconverge.Client(config)
  const session = client.createSession(sessionId)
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
export async function reopen(config = {}, sessionId = 'team') {
  const notes = start(config, sessionId)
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

/** A user's wrapper around an adapter, which uses only what is public. It logs to the global `calls`. */
export function logged(inner) {
  window.calls = []
  const pass =
    (method: string) =>
    (...args) => {
      window.calls.push(method)
      return inner[method](...args)
    }
  const methods = ['get', 'set', 'remove', 'keys', 'close', 'onWiped'].map((method) => [method, pass(method)])
  return { ...Object.fromEntries(methods), tabChannelName: inner.tabChannelName }
}

/** Runs every check of the storage contract, and resolves with how many there were. */
export async function runContract(checks) {
  for (const { name, run } of checks)
    await run().catch((error) => Promise.reject(new Error(`${name}: ${error}`)))
  return checks.length
}
