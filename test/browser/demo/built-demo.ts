import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { build, preview } from 'vite'
import { ROOT } from '../../../scripts/lib/entries.js'
import { startSignaling } from '../../../src/node/signaling-server/index.ts'

/** A name that tests map to loopback. Unlike an address there, it is no secure context. */
export const LAN_NAME = 'laptop.test'

/** The demo as built files, in a folder of a host that knows nothing of signaling. */
export async function buildDemo() {
  const outDir = mkdtempSync(join(tmpdir(), 'reconverge-demo-'))
  await build({ root: join(ROOT, 'demo'), logLevel: 'error', build: { outDir, emptyOutDir: true } })
  const signaling = await startSignaling({ port: 0 })
  async function serve() {
    const host = await preview({
      configFile: false,
      appType: 'mpa',
      base: '/some/folder/',
      build: { outDir },
      preview: { port: 0, host: '127.0.0.1', allowedHosts: [LAN_NAME] },
    })
    return {
      address: (page: string, server = signaling.url) =>
        `${host.resolvedUrls.local[0]}${page}?${new URLSearchParams({ signaling: server })}`,
      close: () => host.close(),
    }
  }
  const site = await serve()
  return {
    address: site.address,
    /** Another host for the same files. */
    serve,
    async close() {
      await Promise.all([site.close(), signaling.close()])
      rmSync(outDir, { recursive: true })
    },
  }
}
