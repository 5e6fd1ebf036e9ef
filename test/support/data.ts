import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import type { TestContext } from 'vitest'

/** The folder of public test data, which is not part of the repository. */
export const DATA_DIRECTORY = process.env.RECONVERGE_DATA || undefined

export type Patch = [position: number, deleteCount: number, insertText: string]

/** From github.com/josephg/editing-traces (CC BY 4.0). Only concurrent traces have `agent` and `parents`. */
export interface Trace {
  endContent: string
  txns: { patches: Patch[]; agent?: number; parents?: number[] }[]
}

/** Skips the test, saying why, unless the data is there. */
export function needData(context: TestContext): void {
  if (DATA_DIRECTORY) return
  const reason = 'RECONVERGE_DATA does not name a folder of public test data'
  console.warn(`Skipped "${context.task.name}": ${reason}`)
  context.skip(reason)
}

export function dataPath(...parts: string[]): string {
  if (!DATA_DIRECTORY) throw new Error('RECONVERGE_DATA is not set')
  return join(DATA_DIRECTORY, ...parts)
}

export function readTrace(name: 'automerge-paper' | 'sveltecomponent' | 'clownschool'): Trace {
  return JSON.parse(gunzipSync(readFileSync(dataPath('traces', `${name}.json.gz`))).toString())
}
