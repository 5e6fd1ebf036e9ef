import { useMemo, useSyncExternalStore } from 'react'

/** Starts following something, and returns how to stop. It calls `show` whenever there is a newer value to read. */
export type Source<Value> = (show: (read: () => Value) => void) => () => void

/**
 * The newest value of `source`, which runs only while the component is mounted: never during rendering or on
 * a server. Until then, and without a source, the value is `idle`.
 */
export function useSource<Value>(idle: Value, source: Source<Value> | undefined): Value {
  const store = useMemo(() => {
    let value = idle
    let readNewer: (() => Value) | undefined
    return {
      subscribe: (notify: () => void) =>
        source?.((read) => {
          readNewer = read
          notify()
        }) ?? (() => {}),
      read(): Value {
        if (readNewer) value = readNewer()
        readNewer = undefined
        return value
      },
    }
  }, [idle, source])
  return useSyncExternalStore(store.subscribe, store.read, () => idle)
}
