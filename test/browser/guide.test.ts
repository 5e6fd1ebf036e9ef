import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { build, type Rolldown } from 'vite'
import { expect, onTestFinished, test } from 'vitest'
import { fromSource } from '../../scripts/lib/source-plugin.js'
import { startSignaling } from '../../src/node/signaling-server/index.ts'
import { blocksOf } from '../support/docs.ts'
import { freePort, temporaryFolder } from '../support/processes.ts'
import { type Page, serveFiles, useBrowser } from './support/index.ts'

const browser = useBrowser({ sdk: false })

/** Builds the guide's two files as they stand, but for the signaling port. */
async function serveGuide(port: number) {
  const root = temporaryFolder()
  writeFileSync(join(root, 'index.html'), blocksOf('docs/guide.md', 'html')[0])
  writeFileSync(
    join(root, 'main.ts'),
    blocksOf('docs/guide.md', 'ts').join('\n').replace('localhost:4444', `127.0.0.1:${port}`),
  )
  const options = {
    root,
    configFile: false,
    logLevel: 'error',
    plugins: [fromSource()],
    build: { write: false },
  }
  const { output } = (await build(options)) as Rolldown.RolldownOutput
  const site = await serveFiles(new Map(output.map((file) => [file.fileName, file.code ?? file.source])))
  onTestFinished(() => site.close())
  return site.url
}

async function add(page: Page, title: string) {
  await page.getByText('This device: saved').waitFor()
  await page.getByLabel('Item', { exact: true }).fill(title)
  await page.keyboard.press('Enter')
  await page.getByText('This device: saved').waitFor()
}

test("the guide's app works with no signaling, keeps its list over a reload, and merges when peers meet", async () => {
  const port = await freePort()
  const first = await browser.openPeer({ url: await serveGuide(port) })
  await add(first, 'milk')
  const second = await browser.openPeer({ url: first.url() })
  await add(second, '<b>eggs</b>')

  const signaling = await startSignaling({ port })
  onTestFinished(() => signaling.close())
  for (const page of [first, second]) await page.reload()
  for (const page of [first, second]) {
    await expect
      .poll(async () => (await page.locator('li').allTextContents()).sort())
      .toEqual(['<b>eggs</b>', 'milk'])
    await page.getByText('Here: Ada, Ada').waitFor()
  }
  await first.getByLabel('milk').check()
  await expect.poll(() => second.getByLabel('milk').isChecked()).toBe(true)

  const said = new Promise((resolve) =>
    first.once('dialog', (dialog) => dialog.accept().then(() => resolve(dialog.message()))),
  )
  await first.getByText('Safe to close?').click()
  expect(await said).toBe('Everything is stored elsewhere too.')

  const third = await browser.openPeer({ url: first.url().split('#')[0] })
  await third.getByText('This device: saved').waitFor()
  await third.goto(first.url())
  await third.getByLabel('milk').waitFor()
})
