import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createServer } from 'vite'
import { ROOT } from './entries.js'
import { importSource } from './import-source.js'

/**
 * Serves the demo, with signaling at `/signal` and a mailbox at `/mailbox` of the same origin, so that a phone needs
 * only one address. If `port` is busy, the next free one is taken.
 */
export async function startDemo({ port = 5173, host = '127.0.0.1' } = {}) {
  const { startSignaling } = await importSource('src/node/signaling-server/index.ts')
  const { startMailbox } = await importSource('src/node/mailbox-server/index.ts')
  // A folder of its own lets several demos run at once. Browsers refill the next one's mailbox.
  const data = mkdtempSync(join(tmpdir(), 'reconverge-demo-mailbox-'))
  let signaling
  let mailbox
  let vite
  const close = async () => {
    await Promise.all([vite?.close(), signaling?.close(), mailbox?.close()])
    rmSync(data, { recursive: true, force: true })
  }
  try {
    signaling = await startSignaling({ port: 0 })
    mailbox = await startMailbox({ port: 0, data })
    vite = await createServer({
      root: join(ROOT, 'demo'),
      configFile: join(ROOT, 'demo', 'vite.config.ts'),
      clearScreen: false,
      logLevel: 'warn',
      server: {
        port,
        host,
        strictPort: false,
        proxy: {
          '^/signal(\\?|$)': { target: signaling.url, ws: true },
          '^/mailbox(\\?|$)': { target: mailbox.url, ws: true },
        },
      },
    })
    await vite.listen()
  } catch (error) {
    await close()
    throw error
  }
  const { local, network } = vite.resolvedUrls
  return { url: local[0] ?? network[0], networkUrls: network, close }
}
