/**
 * Starts following something, and returns how to stop. It calls `show` whenever there is a newer value to read.
 * A framework runs a source only while its component is mounted: never during rendering, and never on a server.
 */
export type Source<Value> = (show: (read: () => Value) => void) => () => void

/** The source for anything with `subscribe`. */
export function follow<Value>(
  observable: { subscribe(listener: () => void): () => void },
  read: () => Value,
): Source<Value> {
  return (show) => {
    show(read)
    return observable.subscribe(() => show(read))
  }
}
