import { type ChildProcess, execFileSync, spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as delay } from 'node:timers/promises'
import { ensureChromium } from '../../../scripts/lib/chromium.js'
import { ROOT } from '../../../scripts/lib/entries.js'
import { findOnPath } from '../../../scripts/lib/programs.js'
import { forward } from './forward.js'

/** From a range kept for documentation. It exists only between the two namespaces. */
export const ADDRESSES = { host: '192.0.2.1', guest: '192.0.2.2' }
export type End = keyof typeof ADDRESSES
export type LinkShape = { roundTripMs: number } | { bitsPerSecond: number }

const PROGRAMS = ['vde_switch', 'wirefilter', 'unshare', 'nsenter', 'ip']
const FORWARDER = join(ROOT, 'test/bench/support/forwarder.js')
const DEVICE = 'reconverge0'
const START = { tries: 200, pauseMs: 50 }

/** A row can't be measured on this machine. */
export class Unavailable extends Error {}

/**
 * Two network namespaces, joined by one slow cable and to nothing else. The program that holds each end of the
 * cable also holds its namespace, and ends with its standard input. So nothing outlives the benchmark.
 */
export class SlowLink {
  readonly #folder = mkdtempSync(join(tmpdir(), 'reconverge-'))
  readonly #pids: Partial<Record<End, number>> = {}
  readonly #children: ChildProcess[] = []
  readonly #servers: { close(): unknown }[] = []

  /** Throws `Unavailable` without root or the programs. */
  async start(shape: LinkShape) {
    const missing = PROGRAMS.filter((name) => !findOnPath(name))
    if (missing.length > 0) {
      throw new Unavailable(`it needs ${missing.join(', ')} (Debian's vde2, util-linux and iproute2)`)
    }
    if (spawnSync('unshare', ['--net', 'ip', 'tuntap', 'add', DEVICE, 'mode', 'tap']).status !== 0) {
      throw new Unavailable('it needs root, to make network namespaces with tap devices')
    }
    const hub = join(this.#folder, 'hub')
    const limit =
      'roundTripMs' in shape ? ['-d', `${shape.roundTripMs / 2}`] : ['-b', `${shape.bitsPerSecond / 8}`]
    await this.#startEnd('host', ['vde_switch', '--hub', '--sock', hub, '--tap', DEVICE])
    await this.#startEnd('guest', ['wirefilter', '-v', `${hub}:tap://${DEVICE}`, ...limit])
  }

  /** Makes a server on our own loopback answer at `address` in one namespace. Resolves to its URL there. */
  async expose(url: string, end: End, address: string) {
    const exposed = new URL(url)
    const path = join(this.#folder, `${end}-${exposed.port}`)
    this.#servers.push(await forward({ path }, { host: exposed.hostname, port: Number(exposed.port) }))
    const child = this.#spawn([...this.#enter(end), process.execPath, FORWARDER, address, exposed.port, path])
    await once(child.stdout, 'data')
    exposed.hostname = address
    return exposed.href
  }

  /** A program that runs Chromium in one namespace. */
  chromiumAt(end: End) {
    const path = join(this.#folder, `chromium-${end}`)
    const words = [...this.#enter(end), ensureChromium()].map((word) => `'${word.replaceAll("'", "'\\''")}'`)
    writeFileSync(path, `#!/bin/sh\nexec ${words.join(' ')} "$@"\n`, { mode: 0o700 })
    return path
  }

  async close() {
    for (const child of this.#children.reverse()) {
      if (child.kill()) await once(child, 'exit')
    }
    for (const server of this.#servers) server.close()
    rmSync(this.#folder, { recursive: true, force: true })
  }

  async #startEnd(end: End, command: string[]) {
    this.#pids[end] = this.#spawn(['unshare', '--net', ...command]).pid
    const [program, ...enter] = this.#enter(end)
    for (let tries = 0; spawnSync(program, [...enter, 'ip', 'link', 'show', DEVICE]).status !== 0; tries++) {
      if (tries === START.tries) throw new Error(`${command[0]} made no tap device`)
      await delay(START.pauseMs)
    }
    const ip = (...args: string[]) => execFileSync(program, [...enter, 'ip', ...args])
    ip('address', 'add', `${ADDRESSES[end]}/24`, 'dev', DEVICE)
    for (const device of ['lo', DEVICE]) ip('link', 'set', device, 'up')
  }

  #enter(end: End) {
    return ['nsenter', '--net', '--target', `${this.#pids[end]}`]
  }

  #spawn([program, ...args]: string[]) {
    const child = spawn(program, args, { stdio: ['pipe', 'pipe', 'inherit'] })
    this.#children.push(child)
    return child
  }
}
