import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { entries, ROOT } from './entries.js'

const STAND_INS = join(ROOT, 'src/network/webrtc/simple-peer-stand-ins.ts')
const SIMPLE_PEER_FILE = createRequire(import.meta.url).resolve('simple-peer')
const SIMPLE_PEER = '\0simple-peer'

/** All that we change in simple-peer's source. */
const EDITS = [
  [
    /^(const .* = require\(.*\n)+/m,
    `import { Buffer, errCode, getBrowserRTC, randombytes, stream } from ${JSON.stringify(STAND_INS)}\n`,
  ],
  [/^module\.exports = Peer$/m, 'export default Peer'],
  [/^ +this\._debug\(.*\)\n/gm, ''],
  [/^( +)this\._debug\(\n.*?^\1\)\n/gms, ''],
  [/^ {2}_debug \(\) \{\n.*?^ {2}\}\n/ms, ''],
  // Its default STUN servers are public hosts, and we have no default host.
  [/^Peer\.config = \{\n.*?^\}\n/ms, 'Peer.config = {}\n'],
]

function slimSimplePeer() {
  return EDITS.reduce(
    (source, [pattern, replacement]) => {
      const edited = source.replace(pattern, () => replacement)
      if (edited === source) throw new Error(`simple-peer's source has changed: ${pattern} no longer matches`)
      return edited
    },
    readFileSync(SIMPLE_PEER_FILE, 'utf8'),
  )
}

/**
 * For Vite and tsdown. The package, the tests and the demo all use it, so they all run the same code:
 * `reconverge` and its subpaths lead to the source, and `simple-peer` comes without Node's polyfills.
 */
export function fromSource() {
  const targets = new Map([...entries.map(({ name, file }) => [name, file]), ['simple-peer', SIMPLE_PEER]])
  return {
    name: 'reconverge-from-source',
    enforce: 'pre',
    resolveId: { order: 'pre', handler: (id) => targets.get(id) },
    load: (id) => (id === SIMPLE_PEER ? slimSimplePeer() : undefined),
  }
}
