import { expect, test } from 'vitest'
import { useCommand } from '../support/command.ts'
import { blocksOf } from '../support/docs.ts'
import { temporaryFolder } from '../support/processes.ts'
import { startTestSignaling } from '../support/signaling-socket.ts'
import { type Page, useBrowser } from './support/index.ts'

const browser = useBrowser({ entries: ['test/browser/storage-page.ts'] })
const command = useCommand()

const poll = (page: Page, expression: string) => expect.poll(() => page.evaluate(expression))
const CHUNKS = `new reconverge.LocalForageStorage().keys('').then((keys) => keys.filter((key) => /#attachments1.*\\/\\d+$/.test(key)).length)`
const HASH = `async (blob) => new Uint8Array(await crypto.subtle.digest('SHA-256', await blob.arrayBuffer())).join()`
const SYNCED = 'session.whenSynced({ timeoutMs: 60_000 })'

/** Adds a file of random bytes, in pieces of 64 KiB. */
const addFile = (page: Page, pieces: number) =>
  page.evaluate<{ id: string; hash: string }>(`(async () => {
    const file = new File(Array.from({ length: ${pieces} }, () => crypto.getRandomValues(new Uint8Array(65536))), 'noise.bin')
    const { id } = await session.attachments.add(file, { documentId: 'notes' })
    return { id, hash: await (${HASH})(file) }
  })()`)
const hashOf = (page: Page, id: string) => page.evaluate(`session.attachments.get('${id}').then(${HASH})`)

test('a file crosses WebRTC into IndexedDB, and a reload halfway keeps what had come', async () => {
  const { url: signaling } = await startTestSignaling()
  const [ada, bob] = [await browser.openPeer(), await browser.openPeer()]
  const open = (page: Page) =>
    page.evaluate((signaling) => {
      window.session = new window.reconverge.Client({ signaling }).createSession('team', {
        attachments: 'onDemand',
      })
    }, signaling)
  for (const page of [ada, bob]) await open(page)
  const { id, hash } = await addFile(ada, 384)
  await bob.evaluate(
    (id) =>
      new Promise((resolve) => {
        const onProgress = ({ done, total }) => done > total / 2 && resolve(window.session.disconnect())
        void window.session.attachments.get(id, { onProgress })
      }),
    id,
  )
  await bob.reload()
  const kept = await bob.evaluate(CHUNKS)
  expect(kept).toBeGreaterThan(48)
  expect(kept).toBeLessThan(96)
  await open(bob)
  expect(await hashOf(bob, id)).toBe(hash)
  const received = await bob.evaluate('session.sync.getPeerState(session.peers()[0].peerId).bytesReceived')
  expect(received).toBeLessThan((96 - kept + 1) * 256 * 1024)
  await ada.evaluate(SYNCED)
})

test("tabs share attachments, load the code only then, and one tab's erase removes them all", async () => {
  const first = await browser.openPeer()
  const second = await browser.openTab(first)
  const fetched = []
  second.on('request', (request) => request.url().includes('session-files') && fetched.push(request.url()))
  for (const tab of [first, second]) await tab.evaluate('reopen()')
  await poll(second, 'session.peers().length').toBe(1)
  await second.evaluate('notes.insert(0, "x"), session.compact().then(() => session.export())')
  expect(fetched).toEqual([])

  const { id, hash } = await addFile(first, 12)
  await expect.poll(() => fetched).toHaveLength(1)
  expect(await hashOf(second, id)).toBe(hash)
  await poll(second, 'session.attachments.list()').toMatchObject([{ id, name: 'noise.bin' }])
  expect(await second.evaluate(CHUNKS)).toBe(3)
  await expect(second.evaluate('session.whenSynced({ timeoutMs: 100 })')).rejects.toThrow('noise.bin')
  for (const tab of [first, second]) expect(await tab.evaluate('errors')).toEqual([])

  await second.evaluate(`client.closeSession('team', { erase: true })`)
  expect(await first.evaluate(`new reconverge.LocalForageStorage().keys('')`)).toEqual([])
})

test('the always-on peer carries a file between browsers that never meet, and a wiped one gets it back', async () => {
  const { url: signaling } = await startTestSignaling()
  const args = ['peer', '--signaling', signaling, '--session', 'team', '--data', temporaryFolder()]
  const peer = command.start(args)
  const ada = await browser.openPeer()
  await ada.evaluate((signaling) => window.reopen({ signaling }), signaling)
  const { id, hash } = await addFile(ada, 40)
  await ada.evaluate(SYNCED)
  await peer.stop('SIGKILL')
  await ada.context().close()

  await command.start(args).waitFor(/documents held: 0/)
  const bob = await browser.openPeer()
  await bob.evaluate((signaling) => window.reopen({ signaling }), signaling)
  await poll(bob, CHUNKS).toBe(10)
  await bob.evaluate(
    `new Promise((resolve) => { indexedDB.deleteDatabase('reconverge').onsuccess = resolve })`,
  )
  await poll(bob, CHUNKS).toBe(10)
  expect(await hashOf(bob, id)).toBe(hash)
})

test("the manual's way to show a file runs none of a peer's script, where a plain Blob URL does", async () => {
  const page = await browser.openPeer()
  await page.evaluate('reopen()')
  const recipe = blocksOf('docs/attachments.md', 'ts')[1].replace(/: (AttachmentRef|Promise<\w+>)/g, '')
  const ran = await page.evaluate(`(async () => {
    ${recipe}
    const ran = (window.ran = [])
    const visit = (url) => new Promise((onload) => document.body.append(Object.assign(document.createElement('iframe'), { src: url, onload })))
    const add = (name, type) => session.attachments.add(new Blob(['<script>parent.ran.push("' + name + '")</script>']), { documentId: 'notes', name, type })
    await visit((await show(await add('as a picture', 'image/png'))).src)
    await visit(URL.createObjectURL(await session.attachments.get((await add('unchecked', 'text/html')).id)))
    const link = await show(await add('<b>page</b>', 'text/html'))
    return [ran, link.innerHTML, (await fetch(link.href)).headers.get('content-type')]
  })()`)
  expect(ran).toEqual([['unchecked'], '&lt;b&gt;page&lt;/b&gt;', 'application/octet-stream'])
})
