import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { BrowserContext, Page } from 'playwright-core'
import { startSignaling } from '../../../src/node/signaling-server/index.ts'
import { launchChromium, launchChromiumProfile } from '../../browser/support/launch.ts'
import { serveBundle } from '../../browser/support/site.ts'
import type { Figure } from './figures.ts'
import { startNostrRelay } from './nostr-relay.ts'
import { ADDRESSES, type End, type LinkShape, SlowLink } from './slow-link.ts'

export type Row = (lab: Lab) => Promise<Figure[]>

const QUICK_ROUNDS = 2
/** The peers' libraries have public hosts as defaults. All are overridden, and no name resolves besides. */
const RESOLVER_RULES = '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost'
const FLAGS = [RESOLVER_RULES]

/** Where a row's peers are: the lab itself, which is loopback, or the two ends of a slow link. */
export type Network = Awaited<ReturnType<Lab['overSlowLink']>>

/** Calls an export of a module in `pages/`. */
export function call(page: Page, module: string, name: string, ...args: unknown[]) {
  return page.evaluate((request) => window.call(...request), [module, name, ...args])
}

export function checkEqual(who: string, actual: unknown, expected: unknown) {
  if (actual !== expected) throw new Error(`${who} ended with other contents than it should have`)
}

/** What one row measures with. Everything starts on first use, on loopback, and ends with `close`. */
export class Lab {
  readonly quick: boolean
  chromiumVersion: string | undefined
  readonly #closers: (() => unknown)[] = []
  #browser: ReturnType<typeof launchChromium>
  #site: ReturnType<typeof serveBundle>
  #fail: (error: Error) => void

  constructor(quick: boolean) {
    this.quick = quick
  }

  /** Rejects on an uncaught error in any page, or at the deadline. */
  failure(deadlineMs: number): Promise<never> {
    return new Promise((_, reject) => {
      this.#fail = reject
      const timer = setTimeout(() => reject(new Error(`It hung for ${deadlineMs} ms`)), deadlineMs)
      this.onClose(() => clearTimeout(timer))
    })
  }

  /**
   * Runs each side once in a round, and starts each round with the next side. Resolves to a function that
   * gives one side's samples of one value. With `warmUp`, a first round is thrown away.
   */
  async interleave(
    { rounds, warmUp = true }: { rounds: number; warmUp?: boolean },
    sides: string[],
    run: (side: string, round: number) => Promise<Record<string, number>>,
  ) {
    const results = new Map(sides.map((side) => [side, []]))
    const last = this.quick ? Math.min(rounds, QUICK_ROUNDS) : rounds
    for (let round = warmUp ? 0 : 1; round <= last; round++) {
      for (const turn of sides.keys()) {
        const side = sides[(round + turn) % sides.length]
        const result = await run(side, round)
        if (round > 0) results.get(side).push(result)
      }
    }
    return (side: string, value: string): number[] => results.get(side).map((result) => result[value])
  }

  /** Ours speaks y-webrtc's protocol, so the two share a server. trystero needs a Nostr relay. */
  async servers() {
    const signaling = this.#keep(await startSignaling({ port: 0, host: '127.0.0.1' }))
    return { signaling: signaling.url, nostr: this.#keep(await startNostrRelay()).url }
  }

  /** A page that shares no storage or BroadcastChannel with any other. */
  async openPeer(): Promise<Page> {
    this.#browser ??= launchChromium(FLAGS).then((browser) => this.#keep(browser))
    return this.#load(await (await this.#browser).newContext())
  }

  /**
   * Like `servers` and `openPeer`, with a slow link between the host's pages and the guest's. Signaling is at the
   * host's end, so each signal crosses the link once. Each end loads the page from its own loopback.
   */
  async overSlowLink(shape: LinkShape) {
    const link = this.#keep(new SlowLink())
    await link.start(shape)
    const [{ signaling }, site] = [await this.servers(), await this.#serveSite()]
    const servers = { signaling: await link.expose(signaling, 'host', ADDRESSES.host) }
    const start = async (end: End) => ({
      browser: this.#keep(
        await launchChromium([`${RESOLVER_RULES}, EXCLUDE ${ADDRESSES.host}`], link.chromiumAt(end)),
      ),
      url: await link.expose(site.url, end, '127.0.0.1'),
    })
    const ends = { host: await start('host'), guest: await start('guest') }
    return {
      servers: async () => servers,
      openPeer: async (end: End) => this.#load(await ends[end].browser.newContext(), ends[end].url),
    }
  }

  /** A page in a browser of its own, whose IndexedDB is on disk. */
  async openProfile(): Promise<Page> {
    const directory = mkdtempSync(join(tmpdir(), 'reconverge-'))
    this.onClose(() => rmSync(directory, { recursive: true, force: true, maxRetries: 5 }))
    return this.#load(this.#keep(await launchChromiumProfile(directory, FLAGS)))
  }

  onClose(closer: () => unknown) {
    this.#closers.unshift(closer)
  }

  async close() {
    for (const closer of this.#closers.splice(0)) await closer()
  }

  #keep<Part extends { close(): unknown }>(part: Part): Part {
    this.onClose(() => part.close())
    return part
  }

  #serveSite() {
    const entries = ['test/bench/pages/index.ts']
    this.#site ??= serveBundle({ entries, sdk: false, minify: true }).then((site) => this.#keep(site))
    return this.#site
  }

  async #load(context: BrowserContext, url?: string): Promise<Page> {
    this.chromiumVersion = context.browser().version()
    context.on('weberror', (event) => this.#fail(event.error()))
    const page = await context.newPage()
    await page.goto(url ?? (await this.#serveSite()).url)
    return page
  }
}
