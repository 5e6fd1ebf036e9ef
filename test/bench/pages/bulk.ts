// Large transfers. The receiver asks for each, so that one clock times it.
import * as Y from 'yjs'
import { kit } from './editor.ts'
import { linkOpenedAt } from './meter.ts'
import { RawChannel } from './raw-channel.ts'

const RANDOM_BYTES_PER_CALL = 65_536

let raw: RawChannel

export function rawDescribe(offer?: RTCSessionDescriptionInit) {
  raw = new RawChannel()
  return raw.describe(offer)
}

export const rawAccept = (answer: RTCSessionDescriptionInit) => raw.accept(answer)

export async function rawOpened() {
  await raw.opened
}

export async function sendYjsState() {
  await raw.opened
  await raw.send(Y.encodeStateAsUpdate(kit.ytext.doc))
}

export async function timeYjsState() {
  const ydoc = new Y.Doc()
  Y.applyUpdate(ydoc, await raw.receive())
  const text = ydoc.getText('text').toString()
  return { sinceLinkMs: performance.now() - linkOpenedAt(), text }
}

function nextEvent(source, type: string) {
  return new Promise<{ data: Uint8Array }>((resolve) => {
    const unsubscribe = source.subscribe((event) => {
      if (event.type !== type) return
      unsubscribe()
      resolve(event)
    })
  })
}

const overSession = {
  ask: () => kit.session.sendMessage('go'),
  asked: () => nextEvent(kit.session, 'message'),
}

const WAYS = {
  raw: {
    ask: () => raw.send(new Uint8Array()),
    asked: () => raw.receive(),
    send: (bytes: Uint8Array) => raw.send(bytes),
    receive: () => raw.receive(),
  },
  message: {
    ...overSession,
    send: (bytes: Uint8Array) => kit.session.sendMessage(bytes),
    receive: async () => (await nextEvent(kit.session, 'message')).data,
  },
  document: {
    ...overSession,
    send: (bytes: Uint8Array, id: string) => kit.session.openYDoc(id).ydoc.getMap().set('file', bytes),
    async receive(id: string) {
      const doc = kit.session.openYDoc(id)
      while (!doc.ydoc.getMap().has('file')) await nextEvent(doc, 'remoteUpdate')
      return doc.ydoc.getMap().get('file')
    },
  },
}

async function hash(bytes: Uint8Array) {
  return new Uint8Array(await crypto.subtle.digest('SHA-256', bytes)).join()
}

/** Resolves to the hash of the random bytes that will be sent when the other side asks. */
export function offer(way: string, id: string, length: number) {
  const bytes = new Uint8Array(length)
  for (let start = 0; start < length; start += RANDOM_BYTES_PER_CALL) {
    crypto.getRandomValues(bytes.subarray(start, start + RANDOM_BYTES_PER_CALL))
  }
  void WAYS[way].asked().then(() => WAYS[way].send(bytes, id))
  return hash(bytes)
}

export async function timeFetching(way: string, id: string) {
  const received = WAYS[way].receive(id)
  const start = performance.now()
  WAYS[way].ask()
  const bytes = await received
  return { ms: performance.now() - start, hash: await hash(bytes) }
}

/** Leaves no saving or hashing to slow the next side. */
export async function finish(id: string) {
  kit.session.closeDoc(id)
  await kit.session.whenSynced()
}
