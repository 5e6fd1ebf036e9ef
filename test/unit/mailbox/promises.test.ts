import { describe, expect, test, vi } from 'vitest'
import { lines, MINUTE, SECOND, writeLine } from '../../scenarios/support/story.ts'
import { expectErrors, noise, startMailStory } from './support.ts'

vi.mock('../../../src/crypto/signatures.ts', () => import('../../scenarios/support/native-signatures.js'))

test('the status follows the connection and each edit, within its tick', async () => {
  const { sim, arrive, mailbox } = startMailStory()
  const ada = arrive()
  const becomes = (status: string) =>
    sim.until(() => ada.session.status.mailbox === status, { timeoutMs: MINUTE })
  expect(ada.session.status.mailbox).toBe('connecting')
  await becomes('saved')
  const announced: string[] = []
  ada.session.subscribe((event) => {
    if (event.type === 'status' && event.status.mailbox !== announced.at(-1))
      announced.push(event.status.mailbox)
  })
  ada.notes.ytext.insert(0, 'x')
  expect(ada.session.status.mailbox).toBe('saving')
  await becomes('saved')
  mailbox.stop()
  await becomes('unreachable')
  await ada.session.disconnect()
  expect(ada.session.status.mailbox).toBe('none')
  await sim.advance(0)
  expect(announced).toEqual(['saving', 'saved', 'connecting', 'unreachable', 'none'])
})

describe('whenSynced', () => {
  test('rejects, and says why, while no mailbox or peer has the edits', async () => {
    const { sim, arrive, mailbox, synced } = startMailStory()
    const ada = arrive()
    await sim.settle()
    mailbox.stop()
    writeLine(ada, 'unsent')
    await expect(synced(ada)).rejects.toMatchObject({
      code: 'SyncError',
      message: expect.stringMatching(/mailbox "wss:\/\/mail.example\/" is unreachable/),
    })
    await ada.session.disconnect()
    await expect(synced(ada)).rejects.toThrow(/offline/)
  })

  test('outlasts a restart of the mailbox', async () => {
    const { sim, arrive, mailbox, peek } = startMailStory()
    const ada = arrive()
    mailbox.stop()
    writeLine(ada, 'patient')
    const call = ada.session.whenSynced()
    await sim.advance(SECOND)
    mailbox.start()
    await sim.until(call)
    sim.crash(ada.client)
    expect(await peek()).toBe('patient\n')
  })

  test('asks the mailbox, and so notices a loss that nobody announced', async () => {
    const { sim, arrive, store, synced, peek } = startMailStory()
    const ada = arrive()
    writeLine(ada, 'twice')
    await sim.settle()
    store.mailboxes.clear()
    await synced(ada)
    sim.crash(ada.client)
    expect(await peek()).toBe('twice\n')
  })

  test('does not count a write that the server could not store', async () => {
    const { sim, arrive, mailbox, synced, peek } = startMailStory()
    const ada = arrive()
    await sim.settle()
    mailbox.failStorage()
    writeLine(ada, 'later')
    await expect(synced(ada)).rejects.toThrow(/its storage/)
    expect(ada.session.status.mailbox).toBe('unreachable')
    mailbox.start()
    await sim.settle()
    expectErrors(ada, 'NetworkError', /its storage/)
    expect(await peek()).toBe('later\n')
  })

  test('waits for linked writers too', async () => {
    const { sim, arrive, synced } = startMailStory()
    const [ada, bob] = [arrive({ signaling: true }), arrive({ signaling: true })]
    await sim.settle()
    sim.failStorage(bob.client, { operations: ['set'] })
    writeLine(ada, 'x')
    await expect(synced(ada)).rejects.toThrow(/to store what it holds/)
    expect(ada.session.status.mailbox).toBe('saved')
    expectErrors(bob, 'StorageError', /could not be/)
  })

  test('waits for the mailbox too while a writer is linked, unless it is down', async () => {
    const { sim, arrive, mailbox, synced, records } = startMailStory()
    const [ada, bob] = [arrive({ signaling: true }), arrive({ signaling: true, mailboxes: [] })]
    await sim.settle()
    writeLine(bob, 'from Bob')
    await sim.until(() => ada.notes.length > 0)
    await synced(ada)
    expect(records()).toHaveLength(1)
    mailbox.stop()
    await sim.advance(SECOND)
    writeLine(ada, 'from Ada')
    const start = sim.now
    await synced(ada)
    expect(sim.now - start).toBeLessThan(SECOND)
    expect(lines(bob)).toEqual(['from Ada', 'from Bob'])
  })

  test('is not delayed by later typing', async () => {
    const { sim, arrive } = startMailStory()
    const ada = arrive()
    await sim.settle()
    writeLine(ada, 'first')
    let isDone = false
    void ada.session.whenSynced().then(() => (isDone = true))
    for (let count = 0; count < 50; count++) {
      writeLine(ada, 'more')
      await sim.advance(20)
    }
    expect(isDone).toBe(true)
  })

  test('and whenCaughtUp outlast their timeout while a slow link moves data', async () => {
    const { sim, arrive, synced, peek } = startMailStory({ bytesPerSecond: 16_000 })
    const ada = arrive()
    ada.notes.insert(0, noise(600_000))
    await synced(ada)
    expect(sim.now).toBeGreaterThan(25 * SECOND)
    expect(await peek()).toBe(ada.notes.getText())
  })

  test('rejects while a document of ours cannot be read and may hold more', async () => {
    const { sim, arrive, synced, restart, peek } = startMailStory()
    const first = arrive()
    await first.session.disconnect()
    first.session.openTextDoc('closed').insert(0, 'offline edit')
    await sim.until(first.session.flush())
    sim.failStorage(first.client, { operations: ['get'] })
    const ada = await restart(first)
    await expect(synced(ada)).rejects.toThrow(/our own storage/)
    expect(ada.session.status.mailbox).toBe('saving')
    sim.repairStorage(ada.client)
    await sim.settle()
    expectErrors(ada, 'StorageError', /could not be/)
    expect(await peek('closed')).toBe('offline edit')
  })

  test('resolves on a device whose own disk is full', async () => {
    const { sim, arrive, synced, peek } = startMailStory()
    const ada = arrive()
    sim.failStorage(ada.client, { operations: ['set'] })
    writeLine(ada, 'rescued')
    await synced(ada)
    sim.crash(ada.client)
    expectErrors(ada, 'StorageError', /could not be/)
    expect(await peek()).toBe('rescued\n')
  })

  test('rejects when the session closes', async () => {
    const { sim, arrive, mailbox } = startMailStory()
    const ada = arrive()
    mailbox.stop()
    const outcome = ada.session.whenSynced({ timeoutMs: Infinity }).catch(String)
    await sim.advance(MINUTE)
    await sim.until(ada.client.closeSession('team'))
    expect(await outcome).toMatch(/closed before it had synced/)
  })
})

test('whenCaughtUp says alone as soon as the mailbox has failed to answer', async () => {
  const { sim, arrive, mailbox } = startMailStory()
  mailbox.stop()
  expect(await sim.until(arrive().session.whenCaughtUp())).toBe('alone')
  expect(sim.now).toBeLessThan(SECOND)
})
