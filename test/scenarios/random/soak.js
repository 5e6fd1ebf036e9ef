// npm run soak -- [COUNT] [FIRST_SEED] [APP…]: the random fault test, on any number of seeds.
import { basename, join } from 'node:path'
import { importSource } from '../../../scripts/lib/import-source.js'

const REPORT_EVERY = 100

const NATIVE = { 'x25519.ts': 'native-x25519.js', 'signatures.ts': 'native-signatures.js' }
const nativeCurves = {
  name: 'native-curves',
  enforce: 'pre',
  resolveId: (id) =>
    NATIVE[basename(id)] ? join(import.meta.dirname, '../support', NATIVE[basename(id)]) : null,
}
const { runRandomFaults, WORKLOADS } = await importSource(join(import.meta.dirname, 'fault-run.ts'), [
  nativeCurves,
])
const apps = Object.keys(WORKLOADS)
const [count = '1000', first = '1', ...chosen] = process.argv.slice(2)
if (!/^[1-9]\d*$/.test(count) || !/^\d+$/.test(first) || chosen.some((app) => !apps.includes(app))) {
  console.error(`Usage: npm run soak -- [COUNT] [FIRST_SEED] [${apps.join(' ')}]`)
  process.exit(2)
}

const failed = new Set()
for (let done = 1; done <= Number(count); done++) {
  const seed = Number(first) + done - 1
  for (const workload of chosen.length > 0 ? chosen : apps) {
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
