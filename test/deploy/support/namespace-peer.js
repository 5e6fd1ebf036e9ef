// A peer for the test across namespaces. It takes edits from its parent, and reports its state on each change.
import { importSource } from '../../../scripts/lib/import-source.js'

const [host, port, role] = process.argv.slice(2)
if (role === 'host') {
  const { startSignaling } = await importSource('src/node/signaling-server/index.ts')
  await startSignaling({ host, port: Number(port) })
}
const { createNodeClient } = await importSource('src/node/index.ts')
const session = createNodeClient({ signaling: `ws://${host}:${port}` }).createSession('team')
const notes = session.openTextDoc('notes')

async function report() {
  const root = await session.merkleRoot()
  process.send({ ...session.status, root, text: notes.getText() })
}

session.subscribe(report)
notes.subscribe(report)
process.on('message', (text) => notes.insert(0, text))
process.on('disconnect', () => process.exit())
await report()
