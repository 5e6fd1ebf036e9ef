import * as Y from 'yjs'
import { systemRuntime } from '../../../src/base/runtime.ts'
import { applyUpdate } from '../../../src/replica/update.ts'
import { MemoryStorage } from '../../../src/storage/adapters/memory-storage.ts'
import { DocumentStore } from '../../../src/storage/document-store.ts'

export const nextTask = () => new Promise((resolve) => setImmediate(resolve))

/** A runtime whose clock moves, and whose page hides, only when the test says. */
export function manualRuntime() {
  let now = 0
  const timers = new Set<{ at: number; callback: () => void }>()
  const listeners = { hide: new Set<() => void>(), leave: new Set<() => void>(), wake: new Set<() => void>() }
  const on = (set: Set<() => void>) => (listener: () => void) => {
    set.add(listener)
    return () => void set.delete(listener)
  }
  return {
    ...systemRuntime,
    now: () => now,
    after(delayMs: number, callback: () => void) {
      const timer = { at: now + delayMs, callback }
      timers.add(timer)
      return () => void timers.delete(timer)
    },
    onHide: on(listeners.hide),
    onLeave: on(listeners.leave),
    onWake: on(listeners.wake),
    fire(event: 'hide' | 'leave' | 'wake') {
      for (const listener of listeners[event]) listener()
    },
    leftRunning: () => timers.size + listeners.hide.size + listeners.leave.size + listeners.wake.size,
    async advance(ms: number) {
      const end = now + ms
      for (;;) {
        await nextTask()
        const [next] = [...timers].filter(({ at }) => at <= end).sort((a, b) => a.at - b.at)
        if (!next) break
        timers.delete(next)
        now = next.at
        next.callback()
      }
      now = end
    },
  }
}

export interface Call {
  method: 'get' | 'set' | 'remove' | 'keys'
  key: string
}

/** A view of `inner` that logs each call, and first runs `before`, which may throw or hold the call up. */
export function watched(inner = new MemoryStorage()) {
  const pass =
    (method: Call['method']) =>
    async (key: string, value?: Uint8Array): Promise<never> => {
      adapter.calls.push({ method, key })
      await adapter.before?.({ method, key })
      const result = await inner[method](key, value as Uint8Array)
      await adapter.after?.({ method, key })
      return result as never
    }
  const adapter = {
    inner,
    calls: [] as Call[],
    before: undefined as ((call: Call) => unknown) | undefined,
    after: undefined as ((call: Call) => unknown) | undefined,
    count: (method: Call['method']): number => adapter.calls.filter((call) => call.method === method).length,
    /** Makes calls of these methods reject with `reason`. */
    fail(methods: Call['method'][], reason: unknown = new Error('disk on fire')) {
      adapter.before = ({ method }) => (methods.includes(method) ? Promise.reject(reason) : undefined)
    },
    heal() {
      adapter.before = undefined
    },
    get: pass('get'),
    set: pass('set'),
    remove: pass('remove'),
    keys: pass('keys'),
  }
  return adapter
}

export async function contentsOf(storage: MemoryStorage) {
  const keys = (await storage.keys('')).sort()
  return Promise.all(keys.map(async (key) => [key, (await storage.get(key)) as Uint8Array] as const))
}

export async function holds(storage: MemoryStorage, text: string) {
  return (await contentsOf(storage)).some(([, value]) => Buffer.from(value).includes(text))
}

/** Storage with a fixture's keys, and its values in base64. */
export async function storageFrom(entries: Record<string, string>) {
  const storage = new MemoryStorage()
  for (const [key, value] of Object.entries(entries)) await storage.set(key, Buffer.from(value, 'base64'))
  return storage
}

export async function copyOf(storage: MemoryStorage) {
  const copy = new MemoryStorage()
  for (const [key, value] of await contentsOf(storage)) await copy.set(key, value)
  return copy
}

export async function bytesIn(storage: MemoryStorage) {
  return (await contentsOf(storage)).reduce((sum, [key, value]) => sum + key.length + value.length, 0)
}

export function openStore(adapter, options = {}) {
  const runtime = manualRuntime()
  const store = new DocumentStore({ adapter, storageId: 'space', runtime, ...options })
  const events = []
  store.subscribe((event) => events.push(event))
  const errors = () => events.filter(({ type }) => type === 'error').map(({ error }) => error)
  return { store, runtime, events, errors }
}

/** Holds a document and edits its text as an open handle would. */
export async function editor(store: DocumentStore, id: string) {
  const hold = store.lease(id)
  await hold.loaded
  const doc = new Y.Doc()
  for (const update of hold.replica.history()) applyUpdate(doc, update)
  doc.on('update', (bytes) => hold.replica.apply({ encoding: 1, bytes }, 'view'))
  const text = doc.getText('text')
  return { ...hold, doc, text, append: (added: string) => text.insert(text.length, added) }
}

export async function textIn(store: DocumentStore, id: string) {
  const { text, release } = await editor(store, id)
  release()
  return text.toString()
}

/** What a fresh start would read, without changing `storage`. */
export async function storedText(storage: MemoryStorage, id: string) {
  return textIn(openStore(await copyOf(storage)).store, id)
}

/** Letters that compress badly. */
export function noise(length: number) {
  const bytes = Buffer.alloc(length)
  for (let at = 0; at < length; at += 65_536) crypto.getRandomValues(bytes.subarray(at, at + 65_536))
  return bytes.toString('base64').slice(0, length)
}
