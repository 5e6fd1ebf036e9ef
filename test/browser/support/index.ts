import type { Browser, BrowserContext, Page } from 'playwright-core'
import { afterAll, afterEach, beforeAll, expect } from 'vitest'
import { launchChromium, launchChromiumProfile, launchFirefox } from './launch.ts'
import { type BundleOptions, type Site, serveBundle } from './site.ts'

export { launchChromium, launchChromiumProfile, launchFirefox } from './launch.ts'
export { serveBundle, serveFiles } from './site.ts'
export type { Page }

/** Generous, because the machine may be loaded; a passing test never waits this long. */
const PAGE_TIMEOUT_MS = 60_000

/**
 * Call once at the top of a test file. Whatever a test opens is closed after it, and an uncaught error in any
 * page fails it. Vitest rewrites imported names inside functions, so what is given to `page.evaluate` must use
 * `window.reconverge` and `window.Y`, and nothing that the test file imports.
 */
export function useBrowser(options: BundleOptions & { flags?: string[] } = {}) {
  let browser: Browser
  let site: Site
  const opened: { close(): Promise<void> }[] = []
  const pageErrors: string[] = []

  beforeAll(async () => {
    browser = await launchChromium(options.flags)
    site = await serveBundle(options)
  })
  afterEach(async () => {
    const uncaught = pageErrors.splice(0)
    await Promise.all(opened.splice(0).map((each) => each.close()))
    pageErrors.length = 0
    expect(uncaught, 'uncaught errors in pages').toEqual([])
  })
  afterAll(() => Promise.all([browser?.close(), site?.close()]))

  function watch(context: BrowserContext) {
    opened.push(context)
    context.setDefaultTimeout(PAGE_TIMEOUT_MS)
    context.on('weberror', (event) => pageErrors.push(event.error().stack || String(event.error())))
    return context
  }

  async function load(context: BrowserContext, url = site.url) {
    const page = await context.newPage()
    await page.goto(url)
    if (url === site.url) expect(await page.evaluate('window.pageReady'), pageErrors.join('\n')).toBe(true)
    return page
  }

  return {
    /** The address of the test page. */
    get url() {
      return site.url
    },
    /** A page in a context of its own, which shares no storage or BroadcastChannel with any other. */
    async openPeer({ url, ...settings }: { url?: string } & Parameters<Browser['newContext']>[0] = {}) {
      return load(watch(await browser.newContext(settings)), url)
    },
    /** Another tab of the same peer. */
    openTab: (page: Page) => load(page.context(), page.url()),
    /** A page in a browser of its own, with its profile in `directory`. End it with `page.context().close()`. */
    async openProfile(directory: string) {
      return load(watch(await launchChromiumProfile(directory, options.flags)))
    },
    /** A Puppeteer page in Firefox. */
    async openFirefox() {
      const firefox = await launchFirefox()
      opened.push(firefox)
      const page = await firefox.newPage()
      page.setDefaultTimeout(PAGE_TIMEOUT_MS)
      page.on('pageerror', (error) => pageErrors.push(`Firefox: ${error}`))
      await page.goto(site.url)
      return page
    },
  }
}
