import { createClient } from 'redis'
import { expect, onTestFinished, test, vi } from 'vitest'
import { health, openSocket, publish, startTestSignaling, subscribe } from '../support/signaling-socket.ts'
import { startRedis } from './support/servers.ts'

async function twoServers(context) {
  const redis = await startRedis(context)
  const log = vi.fn()
  const start = async () => (await startTestSignaling({ redis: redis.url, log })).url
  return { redis, log, urls: [await start(), await start()] }
}

/** Resolves once Redis has the subscription: a publication that follows it has come out at the other end. */
async function join(url: string, name: string, otherUrl: string) {
  const [member, witness] = [await openSocket(url), await openSocket(otherUrl)]
  await member.settle(subscribe('room', name))
  await witness.settle(subscribe(name))
  await expect.poll(() => member.settle(publish(name, 1)).then(witness.data)).toContain(1)
  return member
}

async function inspect(redis) {
  const client = await createClient({ url: redis.url })
    .on('error', () => {})
    .connect()
  onTestFinished(() => client.destroy())
  return client
}

test('publications cross processes once and in order, and addressed ones reach only their peer', async (context) => {
  const { urls } = await twoServers(context)
  const [a, b, c] = [
    await join(urls[0], 'a', urls[1]),
    await join(urls[1], 'b', urls[0]),
    await join(urls[1], 'c', urls[0]),
  ]
  await a.settle(publish('room', 'all'), publish('room', 'only b', 'b'), publish('room', 'end'))
  await expect
    .poll(() => [b.data(), c.data()])
    .toEqual([
      ['all', 'only b', 'end'],
      ['all', 'end'],
    ])
  await b.settle(publish('room', 'back', 'a'))
  await expect.poll(a.data).toEqual(['all', 'end', 'back'])
})

test('a member is told that it is alone only if no process has another, and never while Redis is gone', async (context) => {
  const { urls, redis } = await twoServers(context)
  const client = await inspect(redis)
  const [a, b] = [await join(urls[0], 'a', urls[1]), await join(urls[1], 'b', urls[0])]
  const ask = (topic) => ({ ...publish(topic, 'asking'), tellIfAlone: true })
  const told = () => a.received.filter(({ type }) => type === 'alone').map(({ topic }) => topic)
  // Answers come in order, so one for the second topic shows that there is none for the first.
  await a.settle(ask('room'), subscribe('own'), ask('own'))
  await expect.poll(told).toEqual(['own'])
  b.socket.close()
  await expect.poll(() => client.pubSubNumSub('reconverge:1:room')).toMatchObject({ 'reconverge:1:room': 1 })
  await a.settle(ask('room'))
  await expect.poll(told).toEqual(['own', 'room'])
  await redis.stop('SIGKILL')
  await expect.poll(() => health(urls[0])).toMatchObject({ status: 503 })
  await a.settle(ask('room'))
  expect(told()).toEqual(['own', 'room'])
})

test('a process listens only to the topics that it has members of, however fast they come and go', async (context) => {
  const { urls, redis } = await twoServers(context)
  const client = await inspect(redis)
  const member = await openSocket(urls[0])
  const leave = (topic) => ({ type: 'unsubscribe', topics: [topic] })
  for (let n = 0; n < 100; n++)
    await member.settle(subscribe('gone'), leave('gone'), leave('kept'), subscribe('kept'))
  await expect.poll(() => client.pubSubChannels()).toEqual(['reconverge:1:kept'])
  await (await openSocket(urls[1])).settle(publish('kept', 'heard'))
  await expect.poll(member.data).toEqual(['heard'])
  member.socket.close()
  await expect.poll(() => client.pubSubChannels()).toEqual([])
})

test('rubbish on a channel is dropped', async (context) => {
  const { urls, redis, log } = await twoServers(context)
  const member = await join(urls[0], 'a', urls[1])
  await (await inspect(redis)).publish('reconverge:1:room', 'rubbish')
  await expect.poll(() => log.mock.calls).toEqual([['Dropped a malformed message from Redis']])
  await member.settle()
  expect(member.received).toEqual([])
})

test('without Redis a process serves its own clients, and afterwards has them announce again', async (context) => {
  const { urls, redis, log } = await twoServers(context)
  const member = await join(urls[0], 'a', urls[1])
  await redis.stop('SIGKILL')
  await expect.poll(() => health(urls[0])).toMatchObject({ status: 503, ok: false })
  await member.settle(publish('room', 'local'))
  expect(member.data()).toEqual(['local'])

  await startRedis(context, redis.port)
  expect((await member.closed).code).toBe(1012)
  for (const url of urls) await expect.poll(() => health(url)).toMatchObject({ status: 200 })
  const [a, b] = [await join(urls[0], 'a', urls[1]), await join(urls[1], 'b', urls[0])]
  await a.settle(publish('room', 'again', 'b'))
  await expect.poll(b.data).toEqual(['again'])
  expect(log).toHaveBeenCalledWith(expect.stringContaining('Lost Redis'))
})

const PERMISSIONS = ['&reconverge:1:*', '+ping', '+subscribe', '+unsubscribe', '+publish']

async function withUser(context) {
  const redis = await startRedis(context)
  const admin = await inspect(redis)
  const setRules = (...rules) => admin.sendCommand(['ACL', 'SETUSER', 'signal', 'on', '>secret', ...rules])
  return { setRules, url: redis.url.replace('//', '//signal:secret@') }
}

test('a process does not start without each permission that it needs, and names them', async (context) => {
  const { setRules, url } = await withUser(context)
  for (const missing of PERMISSIONS) {
    await setRules('resetchannels', '-@all', ...PERMISSIONS.filter((rule) => rule !== missing))
    await expect(startTestSignaling({ redis: url }), missing).rejects.toMatchObject({
      code: 'AccessDenied',
      message: expect.stringContaining(missing),
    })
  }
  await setRules(...PERMISSIONS)
  const urls = [
    (await startTestSignaling({ redis: url })).url,
    (await startTestSignaling({ redis: url })).url,
  ]
  await join(urls[0], 'a', urls[1])
})

test.for(['resetchannels', '-publish', '-subscribe'])(
  'after %s, a process says what it lacks and keeps its clients until that is granted again',
  async (revocation, context) => {
    const { setRules, url: redis } = await withUser(context)
    await setRules(...PERMISSIONS)
    const log = vi.fn()
    const { url } = await startTestSignaling({ redis, log })
    const member = await openSocket(url)
    await member.settle(subscribe('room'))
    await setRules(revocation)
    await member.settle(subscribe('other'), publish('room', 1))
    await expect.poll(() => log.mock.calls.join()).toMatch(/Lost Redis.*,The Redis user needs/)
    await member.settle(publish('room', 2))
    expect(member.data()).toEqual([1, 2])
    expect(await health(url)).toMatchObject({ status: 503 })
    await setRules(...PERMISSIONS)
    expect((await member.closed).code).toBe(1012)
  },
)

test('one topic that Redis refuses disturbs no other', async (context) => {
  const { setRules, url: redis } = await withUser(context)
  await setRules('+@all', '&reconverge:1:[0-9a-f]*')
  const log = vi.fn()
  const { url } = await startTestSignaling({ redis, log })
  await (await openSocket(url)).settle(subscribe('room'), publish('room', 1))
  await expect.poll(() => log.mock.calls).toEqual([[expect.stringContaining('refuses some topics')]])
  expect(await health(url)).toMatchObject({ status: 200 })
})

test('a Redis that freezes without closing its socket is noticed', async (context) => {
  const { urls, redis } = await twoServers(context)
  const member = await openSocket(urls[0])
  redis.child.kill('SIGSTOP')
  // Our own writes must not count as signs of life.
  await expect
    .poll(() => member.settle(publish('room', 1)).then(() => health(urls[0])), { timeout: 60_000 })
    .toMatchObject({ status: 503 })
  redis.child.kill('SIGCONT')
  await expect.poll(() => health(urls[0])).toMatchObject({ status: 200 })
})
