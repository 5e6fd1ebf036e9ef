import { describe, expect, test } from 'vitest'
import { MemoryStorage } from '../../../src/index.ts'
import { linkedPeers, textOf, write } from '../../support/tapped-clients.ts'

describe('two linked peers', () => {
  test('see each other type, and end with one root', async () => {
    const [a, b] = linkedPeers({ userName: 'Ada' }, { userName: 'Bo' })
    await a.session.whenSynced()
    const theirs = b.session.openTextDoc('notes')
    await write(a.session, 'notes', 'Hello')
    await expect.poll(() => theirs.getText()).toBe('Hello')
    theirs.insert(5, '!')
    await b.session.whenSynced()

    expect(await textOf(a.session, 'notes')).toBe('Hello!')
    expect(await a.session.merkleRoot()).toBe(await b.session.merkleRoot())
    expect(b.session.status).toMatchObject({ network: 'connected', signaling: 'none', sync: 'synced' })
    expect(a.session.peers()).toEqual([{ peerId: b.id, userName: 'Bo', via: 'direct', readOnly: false }])
    expect([...a.errors(), ...b.errors()]).toEqual([])
  })

  test('repair a partition in which one side only deleted, and never say synced before', async () => {
    const [a, b] = linkedPeers({}, {})
    await write(a.session, 'notes', 'Hello world')
    await a.session.whenSynced()
    const theirs = b.session.openTextDoc('notes')
    await a.client.disconnectPeer(b.id)
    a.session.openTextDoc('notes').delete(5, 6)
    expect(await a.session.merkleRoot()).not.toBe(await b.session.merkleRoot())

    const textsWhenSynced = new Set<string>()
    for (const { session } of [a, b]) {
      session.subscribe((event) => {
        if (event.type === 'status' && event.status.sync === 'synced') textsWhenSynced.add(theirs.getText())
      })
    }
    await a.client.connectPeer(b.id)
    await expect.poll(() => [a, b].map(({ session }) => session.status.sync)).toEqual(['synced', 'synced'])
    expect([...textsWhenSynced]).toEqual(['Hello'])
  })

  test('with 10,000 documents of which one differs, relink for at most 4 KB and load only that one', async () => {
    const storages = [new MemoryStorage(), new MemoryStorage()]
    const first = linkedPeers({ storage: storages[0] }, { storage: storages[1] })
    for (let index = 0; index < 10_000; index++) {
      await write(first[0].session, `doc-${index}`, `text ${index}`)
      first[0].session.closeDoc(`doc-${index}`)
    }
    await first[0].session.whenSynced({ timeoutMs: 60_000 })
    await first[1].client.close()
    await write(first[0].session, 'doc-7777', ' and more')
    await first[0].client.close()

    const reads = new Set<string>()
    for (const storage of storages) {
      const get = storage.get.bind(storage)
      storage.get = (key) => {
        reads.add(/doc-\d+/.exec(key)?.[0] ?? key)
        return get(key)
      }
    }
    const [a, b] = linkedPeers(...storages.map((storage) => ({ storage, session: { connect: false } })))
    expect(await a.session.merkleRoot()).not.toBe(await b.session.merkleRoot())
    await Promise.all([a.session.connect(), b.session.connect()])
    await expect.poll(() => [a, b].map(({ session }) => session.status.sync)).toEqual(['synced', 'synced'])

    expect(a.transport.bytes + b.transport.bytes).toBeLessThanOrEqual(4000)
    expect([...reads]).toEqual(['doc-7777'])
    expect(await textOf(b.session, 'doc-7777')).toBe('text 7777 and more')
  }, 240_000)
})
