import { join } from 'node:path'
import { createServer } from 'vite'
import { ROOT } from './entries.js'
import { importSource } from './import-source.js'

/**
 * Serves the demo, with signaling at `/signal` of the same origin, so that a phone needs only one address.
 * If `port` is busy, the next free one is taken.
 */
export async function startDemo({ port = 5173, host = '127.0.0.1' } = {}) {
  const { startSignaling } = await importSource('src/node/signaling-server/index.ts')
  const signaling = await startSignaling({ port: 0 })
  let vite
  const close = () => Promise.all([vite?.close(), signaling.close()])
  try {
    vite = await createServer({
      root: join(ROOT, 'demo'),
      configFile: join(ROOT, 'demo', 'vite.config.ts'),
      clearScreen: false,
      logLevel: 'warn',
      server: {
        port,
        host,
        strictPort: false,
        proxy: { '^/signal(\\?|$)': { target: signaling.url, ws: true } },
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
