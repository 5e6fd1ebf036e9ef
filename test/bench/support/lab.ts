import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { BrowserContext, Page } from 'playwright-core'
import { startSignaling } from '../../../src/node/signaling-server/index.ts'
import { launchChromium, launchChromiumProfile } from '../../browser/support/launch.ts'
import { serveBundle } from '../../browser/support/site.ts'
import type { Figure } from './figures.ts'
import { startNostrRelay } from './nostr-relay.ts'

export type Row = (lab: Lab) => Promise<Figure[]>

const QUICK_ROUNDS = 2
/** The peers' libraries have public hosts as defaults. All are overridden, and no name resolves besides. */
const FLAGS = ['--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost']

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

  async #load(context: BrowserContext): Promise<Page> {
    const entries = ['test/bench/pages/index.ts']
    this.#site ??= serveBundle({ entries, sdk: false, minify: true }).then((site) => this.#keep(site))
    this.chromiumVersion = context.browser().version()
    context.on('weberror', (event) => this.#fail(event.error()))
    const page = await context.newPage()
    await page.goto((await this.#site).url)
    return page
  }
}
