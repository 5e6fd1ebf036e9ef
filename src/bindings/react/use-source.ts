import * as React from 'react'
import type { Source } from '../core/source.ts'

/** Before `<Activity>`, React could skip an insertion effect's cleanup, and what it kept would never be let go. */
const HAS_ACTIVITY = 'Activity' in React

/**
 * The newest value of `source`, which runs from the component's first effects on. Until then, and without a source,
 * the value is `idle`. When `<Activity>` hides the component, the source either goes on, or stops and the value is
 * `idle` again. Either way, the effects that run on showing it get nothing that has been closed.
 */
export function useSource<Value>(
  idle: Value,
  source: Source<Value> | undefined,
  whileHidden: 'keep' | 'stop',
): Value {
  const store = React.useMemo(() => createStore(idle, source), [idle, source])
  // Hiding a component cleans up all of its effects but this kind.
  React.useInsertionEffect(
    () => (HAS_ACTIVITY && whileHidden === 'keep' ? store.keep() : undefined),
    [store, whileHidden],
  )
  return React.useSyncExternalStore(store.subscribe, store.read, () => idle)
}

function createStore<Value>(idle: Value, source: Source<Value> | undefined) {
  let value = idle
  let readNewer: (() => Value) | undefined
  /** It is still called after React has unsubscribed, so that a hidden component is up to date when it is shown. */
  let notify = (): void => {}
  let stop: (() => void) | undefined
  let users = 0

  const show = (read: () => Value): void => {
    readNewer = read
    notify()
  }
  /** Returns whether that stopped the source. */
  const leave = (): boolean => {
    if (--users > 0 || !stop) return false
    stop()
    stop = undefined
    readNewer = () => idle
    return true
  }
  return {
    /** Keeps the source running once it has started, until the result is called. */
    keep(): () => void {
      users++
      return () => void leave()
    },
    subscribe(listener: () => void): () => void {
      notify = listener
      stop ??= source?.(show)
      users++
      return () => {
        if (leave()) notify()
      }
    },
    read(): Value {
      if (readNewer) value = readNewer()
      readNewer = undefined
      return value
    },
  }
}
