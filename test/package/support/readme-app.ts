import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'vitest'
import { ROOT } from '../../../scripts/lib/entries.js'

/** The README's first example, changed only in its addresses. `from` is the single file, if there is no bundler. */
export function readmeExample(signaling: string, from?: string): string {
  const blocks = readFileSync(join(ROOT, 'README.md'), 'utf8').matchAll(/^```(?:js|ts)\r?\n(.*?)^```/gms)
  const example = [...blocks].map(([, code]) => code).find((code) => code.includes('new Client('))
  expect(example).toMatch(/'ws:\/\/[^']+'/)
  const code = example.replace(/'ws:\/\/[^']+'/, `'${signaling}'`)
  return from ? code.replace(/'reconverge[^']*'/g, `'${from}'`) : code
}

export function readmePage(signaling: string, from?: string): string {
  return `<!doctype html><html lang="en"><meta charset="utf-8"><title>App</title><link rel="icon" href="data:,">
    <body>
    <script type="module">
      ${readmeExample(signaling, from)}
      window.exampleHasRun = true
    </script></html>`
}

/** Two browsers open the page, and each sees what the other writes. Nothing is logged as a warning or an error. */
export async function expectTwoBrowsersToSync(browser, url: string) {
  const complaints = []
  const pages = [
    await browser.openPeer({ url: 'about:blank' }),
    await browser.openPeer({ url: 'about:blank' }),
  ]
  for (const [index, page] of pages.entries()) {
    page.on('console', (message) => /error|warning/.test(message.type()) && complaints.push(message.text()))
    await page.goto(url)
    await page.waitForFunction('window.exampleHasRun')
    await page.focus('textarea')
    await page.keyboard.insertText(`[from ${index}]`)
  }
  for (const page of pages) {
    await expect.poll(() => page.inputValue('textarea')).toMatch(/^(?=.*\[from 0\])(?=.*\[from 1\])/s)
  }
  const texts = () => Promise.all(pages.map((page) => page.inputValue('textarea')))
  await expect.poll(async () => new Set(await texts()).size).toBe(1)
  expect(complaints).toEqual([])
  return pages
}
