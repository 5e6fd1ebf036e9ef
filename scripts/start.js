import { parseArgs } from 'node:util'
import { ensureDependencies } from './lib/dependencies.js'
import { runScript } from './lib/run-script.js'

const USAGE = `Usage: npm start -- [--port N] [--host [ADDRESS]]

  --port N          The first port to try (default 5173)
  --host [ADDRESS]  Let other devices on this network in; by default only this machine can connect`

function readFlags() {
  // A bare --host means every address, as in Vite.
  const args = process.argv
    .slice(2)
    .map((arg, index, all) => (arg === '--host' && /^-/.test(all[index + 1] ?? '-') ? '--host=0.0.0.0' : arg))
  const options = { port: { type: 'string' }, host: { type: 'string' }, help: { type: 'boolean' } }
  const { port = '5173', host, help } = parseArgs({ args, options }).values
  if (!/^\d+$/.test(port) || Number(port) > 65_535) {
    throw new Error(`--port must be a number from 0 to 65535, but is ${JSON.stringify(port)}`)
  }
  return { port: Number(port), host, help }
}

await runScript(async () => {
  const { port, host, help } = readFlags()
  if (help) return console.log(USAGE)
  ensureDependencies()
  const { startDemo } = await import('./lib/demo-server.js')
  const demo = await startDemo({ port, host })
  for (const signal of ['SIGINT', 'SIGTERM']) {
    process.once(signal, () => demo.close().then(() => process.exit(0)))
  }
  if (port !== 0 && Number(new URL(demo.url).port || 80) !== port) console.log(`Port ${port} is busy.`)
  console.log(`The demo is at ${demo.url}`)
  console.log('Its signaling is at /signal, and its mailbox, which is emptied when this stops, at /mailbox')
  for (const url of demo.networkUrls) console.log(`On other devices of this network, open ${url}`)
  if (!host) console.log('To reach it from a phone, run: npm start -- --host')
})
