import * as reconverge from 'reconverge'
import { nostr } from 'reconverge/nostr'
import { createProvider } from 'reconverge/provider'
import { SessionProvider, useSession, useStatus, useTextDoc } from 'reconverge/vue'
import { expect, test } from 'vitest'
import { createSSRApp, h, isProxy, reactive, readonly, ref } from 'vue'
import { renderToString } from 'vue/server-renderer'
import { join } from '../storage/clients.ts'

test('Vue wraps none of the objects that an app is given', () => {
  const { client, session } = join()
  const { LocalForageStorage, MemoryStorage, WebRTCTransport } = reconverge
  // This finds parts that a session gains later, too.
  const parts = [client, session].flatMap(Object.values).filter((part) => typeof part === 'object')
  expect(parts).toContain(session.awareness)
  const objects = [
    ...[client, session, ...parts],
    ...[
      session.openTextDoc('a'),
      session.openRichTextDoc('b'),
      session.openJsonDoc('c'),
      session.openYDoc('d'),
    ],
    ...[new LocalForageStorage(), new MemoryStorage(), new WebRTCTransport({ iceServers: [] })],
    createProvider(session, session.openYDoc('d')),
    nostr('ws://127.0.0.1:1', { WebSocket: class {} }),
  ]
  const isWrapped = (it) => [ref(it).value, reactive({ it }).it, readonly({ it }).it].some(isProxy)
  expect(objects.filter(isWrapped).map((it) => it.constructor.name)).toEqual([])
})

test('an app whose whole state is reactive edits, and sends reactive values to a peer', async () => {
  const [ada, bob] = reconverge.createNetwork(2).map((transport) => join({ transport }))
  const messages = []
  bob.session.subscribe((event) => event.type === 'message' && messages.push(event.data))
  const state = reactive({ session: ada.session, todo: { title: 'milk', tags: ['shop'] }, doc: undefined })
  state.doc = state.session.openJsonDoc('list', { initial: reactive({ todos: [] }) })
  state.doc.push('todos', state.todo)
  await state.session.whenSynced()
  state.session.awareness.setData(state.todo)
  state.session.sendMessage(state.todo)
  state.todo.tags.push('changed afterwards')

  const sent = { title: 'milk', tags: ['shop'] }
  await expect.poll(() => [messages, bob.session.awareness.getUsers()[1]?.data]).toEqual([[sent], sent])
  expect((await bob.session.readDocs().next()).value.content).toEqual({ todos: [sent] })
})

const Notes = {
  setup() {
    const [{ value, loaded }, status] = [useTextDoc('notes'), useStatus()]
    return () => h('p', `${value.value}, ${loaded.value}, ${status.value}`)
  },
}

test('rendering a SessionProvider on a server opens nothing', async () => {
  const client = new reconverge.Client()
  const app = createSSRApp(() => h(SessionProvider, { client, sessionId: 'room' }, () => h(Notes)))
  expect(await renderToString(app)).toContain('<p>undefined, false, undefined</p>')
  expect(client.sessionIds()).toEqual([])
})

test('a composable with no provider, or outside a component, says what is missing', async () => {
  expect(() => useSession()).toThrow("in a component's setup")
  const app = createSSRApp(Notes)
  app.config.warnHandler = () => {}
  await expect(renderToString(app)).rejects.toThrow('need a <SessionProvider>')
})
