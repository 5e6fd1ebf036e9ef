import { type Cancel, Timer } from '../../base/runtime.ts'
import type { MailboxQuotas } from './quotas.ts'
import type { Shelf } from './shelf.ts'

const HOUR_MS = 3_600_000

/** Use is noted at most this often, since each note is a write. */
export function touchIntervalMs({ expireAfterMs }: MailboxQuotas): number {
  return Math.min(HOUR_MS, Math.ceil(expireAfterMs / 8))
}

/** Removes idle mailboxes from now on. One that is open in any process is in use, however quiet. */
export function expireIdleMailboxes(shelf: Shelf): Cancel {
  const { runtime, store, quotas, log } = shelf.environment
  const intervalMs = touchIntervalMs(quotas)
  const timer = new Timer(runtime)
  let isStopped = false
  const sweep = async (): Promise<void> => {
    try {
      const now = runtime.now()
      await store.touch(shelf.openNames(), now, now - intervalMs)
      // The note of its last use may be two intervals older than that use.
      const count = await store.expire(now - quotas.expireAfterMs - 2 * intervalMs)
      if (count > 0) log(`Idle mailboxes removed: ${count}`)
      // Somebody may have emptied the database by hand.
      if (!isStopped) shelf.recheckAll()
    } catch (cause) {
      if (!isStopped) shelf.logFailure('Idle mailboxes could not be removed', cause)
    }
    if (!isStopped) timer.start(intervalMs, () => void sweep())
  }
  // Not at once, so that after a long outage clients have time to come back.
  timer.start(intervalMs, () => void sweep())
  return () => {
    isStopped = true
    timer.stop()
  }
}
