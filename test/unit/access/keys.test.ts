import { describe, expect, onTestFinished, test } from 'vitest'
import { Client, generateKey, MemoryStorage, MemoryTransport, readOnlyKey } from '../../../src/index.ts'
import { chain, expectUndisturbed, MockMember, peerIdsOf } from '../../support/mock-member.ts'
import { linkedPeers, peerOn, textOf, watch, write } from '../../support/tapped-clients.ts'

const key = generateKey()
const keyed = { session: { key } }

function failureOf(text: unknown) {
  try {
    readOnlyKey(text as string)
  } catch (error) {
    return error
  }
}

describe.each([
  ['writer', key, /^rcw1_[\w-]{48}$/],
  ['reader', readOnlyKey(key), /^rcr1_[\w-]{91}$/],
])("a %s's key", (_, text, format) => {
  test('is URL-safe, carries its version, and may have spaces around it', () => {
    expect(text).toMatch(format)
    expect(readOnlyKey(` \t${text}\r\n`)).toBe(readOnlyKey(key))
  })

  test('is refused if cut anywhere or mistyped anywhere, and the error never repeats it', () => {
    for (let at = 0; at < text.length; at++) {
      const mistyped = text.slice(0, at) + (text[at] === 'A' ? 'B' : 'A') + text.slice(at + 1)
      for (const bad of [text.slice(0, at), mistyped]) {
        const error = failureOf(bad)
        expect(error, bad).toMatchObject({ name: 'SdkError', code: 'InvalidArgument' })
        expect(error.message).toMatch(/^key is (cut off|mistyped|not a reconverge key)/)
        expect(error.message).not.toContain(text.slice(5, 12))
      }
    }
  })

  test('of a later version says so', () => {
    expect(failureOf(text.replace('1_', '2_')).message).toMatch(/newer version/)
  })
})

test("no two keys are alike, and a reader's can't be relabelled as a writer's", () => {
  expect(generateKey()).not.toBe(key)
  expect(failureOf(readOnlyKey(key).replace('rcr', 'rcw'))).toMatchObject({ code: 'InvalidArgument' })
})

describe('without the key', () => {
  test('someone who knows the id, or has another key, sees no one and nothing', async () => {
    const [a, b, ...strangers] = linkedPeers(keyed, keyed, {}, { session: { key: generateKey() } })
    for (const { session } of [a, ...strangers]) await write(session, 'notes', session.localPeerId)
    await expect.poll(() => peerIdsOf(a)).toEqual([b.id])
    await a.session.whenSynced()
    expect(await textOf(b.session, 'notes')).toBe(a.id)
    for (const stranger of strangers) {
      expect(stranger.session.peers()).toEqual([])
      expect(await textOf(stranger.session, 'notes')).toBe(stranger.id)
    }
    expect([...a.errors(), ...b.errors()]).toEqual([])
  })

  test("a stranger who copies the session's tag gets no channel", async () => {
    const [a, b] = await chain(keyed, keyed)
    const stranger = new MockMember(a)
    stranger.credentials.topic.set(a.transport.frames[0].subarray(1, 5))
    const answers = []
    stranger.transport.subscribe((event) => event.type === 'message' && answers.push(event.data[0] & 0xf))
    // Even a member's own opening is of no use under another peer id.
    const opening = b.transport.frames.find((frame) => (frame[0] & 0xf) === 1)
    stranger.sendUnsealed(opening)
    const [OPEN, REFUSED] = [1, 4]
    await expect.poll(() => answers).toContain(REFUSED)
    expect(new Set(answers)).toEqual(new Set([OPEN, REFUSED]))
    expect(peerIdsOf(a)).toEqual([b.id])
    await expectUndisturbed(a, b)
  })

  test('the link shows no text, name, id or message', async () => {
    const [a, b] = await chain({ ...keyed, userName: 'Secret Name' }, keyed)
    await write(a.session, 'secret-id', 'secret text')
    a.session.sendMessage('secret message')
    await a.session.whenSynced()
    expect(await textOf(b.session, 'secret-id')).toBe('secret text')
    expect(Buffer.concat([...a.transport.frames, ...b.transport.frames]).toString('latin1')).not.toMatch(
      /secret|room/i,
    )
  })

  test('an altered frame is never taken, whichever byte it is', async () => {
    const [a, b] = await chain(keyed, keyed)
    await a.session.whenSynced()
    a.transport.meddle = (frame) => {
      a.transport.meddle = (later) => [later]
      return Array.from(frame, (byte, at) => frame.with(at, byte ^ 1)).reverse()
    }
    a.session.sendMessage('pay 10')
    await expect.poll(() => b.errors().map(String).join()).toMatch(/damaged on the way/)
    await expectUndisturbed(a, b)
    expect(b.events.filter(({ type }) => type === 'message')).toEqual([])
  })

  test('a recording does nothing when replayed, into the same channel or after a restart', async () => {
    const [a, b] = await chain(keyed, keyed)
    await write(a.session, 'notes', 'once')
    a.session.sendMessage('once')
    await a.session.whenSynced()
    const recording = [...a.transport.frames]
    for (const frame of recording) await a.transport.inner.send('b', frame)
    await expectUndisturbed(a, b)
    expect(b.events.filter(({ type }) => type === 'message')).toHaveLength(1)

    const [replayer, restarted] = [new MemoryTransport('a'), new MemoryTransport('b')]
    replayer.connectTo(restarted)
    const fresh = peerOn(restarted, keyed)
    await fresh.session.merkleRoot()
    for (const frame of recording) await replayer.send('b', frame)
    await replayer.close()
    expect(fresh.events.filter(({ type }) => type === 'message' || type === 'peerJoined')).toEqual([])
    expect(await fresh.session.listDocuments()).toEqual([])
  })

  test('a go-between that passes frames on under its own id joins neither end', async () => {
    const middle = new MemoryTransport('middle')
    onTestFinished(() => middle.close())
    const kinds = []
    middle.subscribe((event) => {
      if (event.type !== 'message') return
      kinds.push(event.data[0] & 0xf)
      void middle.send(event.peerId === 'a' ? 'b' : 'a', event.data)
    })
    const ends = ['a', 'b'].map((id) => new MemoryTransport(id))
    for (const end of ends) middle.connectTo(end)
    const [a, b] = ends.map((end) => peerOn(end, keyed))
    // Two openings and two refusals.
    await expect.poll(() => kinds.toSorted()).toEqual([1, 1, 4, 4])
    expect([...a.session.peers(), ...b.session.peers()]).toEqual([])
  })
})

test('a session with a known id and another secret never sees the stored data of the first', async () => {
  const storage = new MemoryStorage()
  const secrets = [{ key }, { key: generateKey() }, {}]
  const client = new Client({ storage, transport: new MemoryTransport() })
  onTestFinished(() => client.close())
  for (const [index, secret] of secrets.entries()) {
    const session = client.createSession('room', secret)
    expect(await session.listDocuments()).toEqual([])
    await write(session, 'notes', `text ${index}`)
    await client.closeSession('room')
  }
  expect(await textOf(client.createSession('room', { key: readOnlyKey(key) }), 'notes')).toBe('text 0')
})

test("two sessions on one link, even with one key, never see each other's documents, presence or messages", async () => {
  const [a, b] = await chain(keyed, keyed)
  const [otherA, otherB] = [a, b].map(({ client }) => client.createSession('other', { key }))
  const heard = watch(otherB)
  await write(a.session, 'notes', 'first')
  await write(otherA, 'list', 'second')
  await otherA.whenSynced()
  a.session.awareness.setData({ in: 'first' })
  a.session.sendMessage('first')
  await Promise.all([a.session.whenSynced(), otherA.whenSynced()])
  const dataIn = (session) => session.awareness.getUsers().find(({ peerId }) => peerId === 'a').data
  await expect.poll(() => dataIn(b.session)).toEqual({ in: 'first' })
  expect(dataIn(otherB)).toEqual({})
  expect(await b.session.listDocuments()).toEqual([{ id: 'notes', kind: 'text' }])
  expect(await otherB.listDocuments()).toEqual([{ id: 'list', kind: 'text' }])
  expect(heard.events.filter(({ type }) => type === 'message')).toEqual([])
})

test('someone is removed by moving to a new key with export and import', async () => {
  const [ada, bob, removed] = linkedPeers(keyed, keyed, keyed)
  await write(ada.session, 'notes', 'shared')
  await expect.poll(() => textOf(removed.session, 'notes')).toBe('shared')
  await expect.poll(() => textOf(bob.session, 'notes')).toBe('shared')
  await bob.session.disconnect()
  await write(bob.session, 'notes', ', offline')

  const newKey = generateKey()
  async function moveTo({ client, session }) {
    await session.disconnect()
    const backup = await session.export()
    await client.closeSession('room')
    const next = client.createSession('room', { key: newKey })
    await next.import(backup)
    return next
  }
  const [newAda, newBob] = [await moveTo(ada), await moveTo(bob)]
  await write(removed.session, 'notes', ', unwanted')
  await newAda.whenSynced()
  await write(newAda, 'notes', ', private')
  await newAda.whenSynced()

  expect(await textOf(newBob, 'notes')).toBe('shared, offline, private')
  expect(await textOf(removed.session, 'notes')).toBe('shared, unwanted')
  // Departures are told with the next flood of cards, not at once.
  await expect.poll(() => removed.session.peers()).toEqual([])
})

test('a misspelt option is refused, and opens no session without its secret', () => {
  const client = Client.withMemoryTransport()
  onTestFinished(() => client.close())
  expect(() => client.createSession('room', { pasword: 'open sesame' })).toThrow(
    'An option must be key, password, connect or attachments, but is "pasword"',
  )
  expect(client.sessionIds()).toEqual([])
})
