// npm run fuzz -- [COUNT] [FIRST_SEED] [PART_OF_A_NAME]: the fuzz test on any number of inputs, one for each seed.
import { importSource } from '../../scripts/lib/import-source.js'

const FAILURES_SHOWN = 3

const [count = '100000', first = '1', name, ...rest] = process.argv.slice(2)
const { fuzz, TARGETS } = await importSource('test/fuzz/fuzz.ts')
const only = name && TARGETS.find((target) => target.name.includes(name))
if (!/^[1-9]\d*$/.test(count) || !/^\d+$/.test(first) || (name && !only) || rest.length > 0) {
  console.error('Usage: npm run fuzz -- [COUNT] [FIRST_SEED] [PART_OF_A_NAME]')
  process.exit(2)
}

const tallies = [...(await fuzz(Number(count), Number(first), only))]
console.table(
  Object.fromEntries(tallies.map(([name, it]) => [name, { ...it, failures: it.failures.length }])),
)
for (const [name, { failures }] of tallies) {
  if (failures.length > 0) console.error(`${name}: failed on ${failures.map(({ seed }) => seed).join(' ')}`)
  for (const { seed, error } of failures.slice(0, FAILURES_SHOWN)) {
    console.error(`${name}: repeat with npm run fuzz -- 1 ${seed}\n`, error)
    process.exitCode = 1
  }
}
console.log(
  `${Math.round(process.uptime())} s, peak memory ${Math.round(process.resourceUsage().maxRSS / 1024)} MiB`,
)
