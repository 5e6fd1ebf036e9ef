import { readFileSync, writeFileSync } from 'node:fs'
import { cpus, loadavg, totalmem } from 'node:os'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { ROOT } from '../../../scripts/lib/entries.js'
import { attachment } from '../rows/attachment.ts'
import { bulk } from '../rows/bulk.ts'
import { growth } from '../rows/growth.ts'
import { joining, joiningFromAfar } from '../rows/joining.ts'
import { keystroke } from '../rows/keystroke.ts'
import { lateJoiner, lateJoinerOnSlowLink } from '../rows/late-joiner.ts'
import { longTasks } from '../rows/long-tasks.ts'
import { manyDocuments } from '../rows/many-documents.ts'
import { memory } from '../rows/memory.ts'
import { quill } from '../rows/quill.ts'
import { reopen } from '../rows/reopen.ts'
import { roundTrip } from '../rows/round-trip.ts'
import { typing } from '../rows/typing.ts'
import { judge, toTable } from './figures.ts'
import { Lab, type Row } from './lab.ts'
import { Unavailable } from './slow-link.ts'
import { TRACE_NAME } from './trace.ts'

const ROWS: Record<string, Row> = {
  join: joining,
  'join-100ms': joiningFromAfar,
  'round-trip': roundTrip,
  keystroke,
  bulk,
  attachment,
  'late-joiner': lateJoiner,
  'late-joiner-10mbit': lateJoinerOnSlowLink,
  'many-documents': manyDocuments,
  typing,
  quill,
  reopen,
  memory,
  growth,
  'long-tasks': longTasks,
}
const PACKAGES = ['yjs', 'y-webrtc', 'y-indexeddb', 'y-quill', 'trystero', '@automerge/automerge-repo']
const OPTIONS = {
  quick: { type: 'boolean', default: false },
  json: { type: 'string', default: 'bench-results.json' },
} as const
/** Only ends a hang. */
const ROW_DEADLINE_MS = 900_000

/** Runs the named rows, or all. Resolves to the exit code: a miss is a result, and only a failed row an error. */
export async function compare(args: string[], singles: string[]): Promise<number> {
  let request: ReturnType<typeof readRequest>
  try {
    request = readRequest(args)
  } catch (error) {
    console.error(`${error.message}
Usage: npm run bench -- [ROW...] [--quick] [--json FILE]   rows: ${Object.keys(ROWS).join(', ')}
       npm run bench -- NAME                               names: ${singles.join(', ')}`)
    return 2
  }
  const { names, quick, json } = request
  const setting = describeSetting(quick)
  const figures = []
  const failures = []
  const skipped = []
  for (const row of names) {
    const lab = new Lab(quick)
    const start = performance.now()
    try {
      const measured = await Promise.race([ROWS[row](lab), lab.failure(ROW_DEADLINE_MS)])
      figures.push(...measured.map((figure) => ({ row, ...judge(figure) })))
      console.error(`${row}: ${Math.round((performance.now() - start) / 1000)} s`)
    } catch (error) {
      if (error instanceof Unavailable) skipped.push({ row, reason: error.message })
      else {
        failures.push({ row, error: error.message })
        console.error(`${row} failed:`, error)
      }
    }
    setting.chromium ??= lab.chromiumVersion
    await lab.close()
  }
  console.log(`\n${toTable(figures)}\n\nMedian (least–most) of interleaved rounds.`)
  for (const { row, reason } of skipped) console.log(`NOT MEASURED: ${row}, because ${reason}.`)
  for (const [name, value] of Object.entries(setting)) if (value) console.log(`${name}: ${value}`)
  writeFileSync(json, `${JSON.stringify({ setting, figures, failures, skipped }, undefined, 2)}\n`)
  console.log(`As JSON, with every sample: ${json}`)
  return failures.length > 0 ? 1 : 0
}

function readRequest(args: string[]) {
  const { positionals, values } = parseArgs({ args, options: OPTIONS, allowPositionals: true })
  const unknown = positionals.find((name) => !Object.hasOwn(ROWS, name))
  if (unknown !== undefined) throw new Error(`There is no row ${JSON.stringify(unknown)}.`)
  return { ...values, names: positionals.length > 0 ? positionals : Object.keys(ROWS) }
}

function describeSetting(quick: boolean) {
  const versionOf = (name: string) =>
    JSON.parse(readFileSync(join(ROOT, 'node_modules', name, 'package.json'), 'utf8')).version
  return {
    machine: `${cpus().length} cores of ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB`,
    'load at the start': loadavg()[0].toFixed(1),
    node: process.version,
    chromium: undefined as string | undefined,
    packages: PACKAGES.map((name) => `${name} ${versionOf(name)}`).join(', '),
    trace: TRACE_NAME,
    quick,
  }
}
