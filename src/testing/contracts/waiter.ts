import { checkInteger, checkObject } from '../../base/arguments.ts'
import { systemRuntime } from '../../base/runtime.ts'
import { broken } from './contract.ts'

const DEFAULT_TIMEOUT_MS = 20_000
const POLL_MS = 5

/** Resolves once `condition` holds. Rejects, naming `what`, if it doesn't in time. */
export type Until = (what: string, condition: () => boolean) => Promise<void>

export function waiter(options: { timeoutMs?: number }): Until {
  checkObject('options', options)
  const { timeoutMs = DEFAULT_TIMEOUT_MS } = options
  checkInteger('timeoutMs', timeoutMs, 1)
  return async (what, condition) => {
    for (let waitedMs = 0; !condition(); waitedMs += POLL_MS) {
      if (waitedMs >= timeoutMs) throw broken(`waited ${timeoutMs} ms until ${what}`)
      await new Promise<void>((resolve) => systemRuntime.after(POLL_MS, resolve))
    }
  }
}
