// npm run soak -- [COUNT] [FIRST_SEED]: the random fault test, on any number of seeds.
import { join } from 'node:path'
import { importSource } from '../../../scripts/lib/import-source.js'

const REPORT_EVERY = 100

const [count = '1000', first = '1', ...rest] = process.argv.slice(2)
if (!/^[1-9]\d*$/.test(count) || !/^\d+$/.test(first) || rest.length > 0) {
  console.error('Usage: npm run soak -- [COUNT] [FIRST_SEED]')
  process.exit(2)
}

const nativeX25519 = {
  name: 'native-x25519',
  enforce: 'pre',
  resolveId: (id) => (id === './x25519.ts' ? join(import.meta.dirname, '../support/native-x25519.js') : null),
}
const { runRandomFaults, WORKLOADS } = await importSource(join(import.meta.dirname, 'fault-run.ts'), [
  nativeX25519,
])
const failed = new Set()
for (let done = 1; done <= Number(count); done++) {
  const seed = Number(first) + done - 1
  for (const workload of Object.keys(WORKLOADS)) {
    await runRandomFaults(seed, workload).catch((error) => {
      failed.add(seed)
      console.error(error.message)
    })
  }
  if (done % REPORT_EVERY === 0 || done === Number(count))
    console.log(`${done} seeds run, ${failed.size} failed`)
}
if (failed.size > 0) {
  console.error(`Failed: ${[...failed].join(' ')}. Repeat one with: npm run soak -- 1 ${[...failed][0]}`)
  process.exitCode = 1
}
