import { generateKey } from 'reconverge'
import { nostr } from 'reconverge/nostr'
import { expect, test } from 'vitest'
import { useBrowser } from '../browser/support/index.ts'
import { startRealRelay } from '../support/nostr-relays.ts'
import { freePort } from '../support/processes.ts'
import { expectToConverge, joinInNode, joinInPage } from './support/peers.ts'

const browser = useBrowser({ entries: ['test/deploy/support/nostr-entry.ts'] })

test.for([-120, 120])(
  'two browsers meet with one relay dead, one refusing, and a clock %i s off',
  async (offSeconds) => {
    const isTimely = ({ created_at }) => Math.abs(created_at - Date.now() / 1000) <= 60
    const working = await startRealRelay((event) =>
      isTimely(event) ? undefined : 'invalid: event creation date is too far off from the current time',
    )
    const refusing = await startRealRelay(() => 'blocked: members only')
    const relays = [`ws://127.0.0.1:${await freePort()}`, refusing.url, working.url]
    const key = generateKey()
    const pages = [await browser.openPeer(), await browser.openPeer()]
    await pages[1].evaluate(`{ const { now } = Date; Date.now = () => now() + ${offSeconds * 1000} }`)

    const members = []
    for (const page of pages) {
      members.push(await joinInPage(page, `{ signaling: nostr(${JSON.stringify(relays)}) }`, { key }))
    }
    await expectToConverge(members)

    for (const member of members) {
      expect(await member.status()).toMatchObject({ signaling: 'connected' })
      await expect.poll(member.errors).toEqual(['AccessDenied'])
    }
    const authors = (events) => new Set(events.map(({ pubkey }) => pubkey)).size
    expect(authors(working.events.filter(isTimely))).toBe(2)
    expect(authors(working.events.filter((event) => !isTimely(event)))).toBe(1)
  },
)

test('a browser and Node meet, and another session on the relay stays apart', async () => {
  const { url } = await startRealRelay()
  const key = generateKey()
  const other = joinInNode({ signaling: nostr([url]) }, { key: generateKey() })
  await expectToConverge([
    await joinInPage(await browser.openPeer(), `{ signaling: nostr('${url}') }`, { key }),
    joinInNode({ signaling: nostr([url]) }, { key }),
  ])
  expect([await other.peers(), await other.errors()]).toEqual([[], []])
})
