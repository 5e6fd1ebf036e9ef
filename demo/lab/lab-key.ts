import { generateKey } from 'reconverge'

const NAME = 'reconverge-lab-key'
/** After a reload, the page before may hold the lock for a moment. */
const LOCK_PATIENCE_MS = 1000

/** The lab's session is private to this browser. A second tab gets its own, or its peers would bridge every split. */
export async function labKey(): Promise<string> {
  const storage = (await isOnlyTab()) ? localStorage : sessionStorage
  const key = storage.getItem(NAME) ?? generateKey()
  storage.setItem(NAME, key)
  return key
}

/** With the old key, the mailbox would bring back what was erased. */
export function forgetLabKey(): void {
  const storage = sessionStorage.getItem(NAME) === null ? localStorage : sessionStorage
  storage.removeItem(NAME)
}

function isOnlyTab(): Promise<boolean> {
  if (!navigator.locks) return Promise.resolve(true)
  return new Promise((resolve) => {
    const holdForEver = () => new Promise(() => resolve(true))
    const signal = AbortSignal.timeout(LOCK_PATIENCE_MS)
    navigator.locks.request(NAME, { signal }, holdForEver).catch(() => resolve(false))
  })
}
