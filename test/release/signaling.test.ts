import * as today from 'reconverge/node'
import { startSignaling } from 'reconverge/signaling'
import { expect, onTestFinished, test } from 'vitest'
import { needRelease } from './support/release.ts'

test.for(['released', 'today'])(
  'on the server that is %s, a new peer learns that it is alone, and catches up with a released one',
  async (version, context) => {
    const released = { ...(await needRelease(context, 'node')), ...(await needRelease(context, 'signaling')) }
    const server = await (version === 'today' ? startSignaling : released.startSignaling)({ port: 0 })
    onTestFinished(() => server.close())
    const errors = []
    const join = (kit, sessionId: string, sync = {}) => {
      const client = kit.createNodeClient({ signaling: server.url, sync })
      onTestFinished(() => client.close())
      const session = client.createSession(sessionId)
      session.subscribe((event) => event.type === 'error' && errors.push(event.error))
      return session
    }
    const old = join(released, 'team')
    old.openTextDoc('notes').insert(0, 'Hello')
    await expect.poll(() => old.status.signaling).toBe('connected')
    expect(await join(today, 'empty').whenCaughtUp()).toBe('alone')

    const session = join(today, 'team', { autoSync: false })
    const notes = session.openTextDoc('notes')
    // On a busy machine node-datachannel can fail a first attempt, so the link is waited for.
    await expect.poll(() => session.peers()).toHaveLength(1)
    expect([await session.whenCaughtUp('notes'), notes.getText()]).toEqual(['synced', 'Hello'])
    expect(errors.filter(({ code }) => code !== 'ConnectionFailed')).toEqual([])
  },
)
