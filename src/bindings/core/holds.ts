interface Hold {
  count: number
  readonly variant: string
  /** Undefined while the resource is one that the app opened itself. */
  close?: () => void
}

export interface Resource<Value> {
  /** The client or session that it belongs to. */
  readonly owner: object
  readonly id: string
  /** A session's secret or a document's kind. Another variant needs the old one closed first. */
  readonly variant: string
  isOpen(): boolean
  open(): Value
  close(): void
}

const holdsByOwner = /* @__PURE__ */ new WeakMap<object, Map<string, Hold>>()

/**
 * Opens `resource` for one component, and closes it when the last lets go, unless the app had it open first.
 * Closing waits a microtask, so StrictMode's second mount, or a component that takes over, finds it still open.
 */
export function hold<Value>(resource: Resource<Value>): { value: Value; release(): void } {
  const { owner, id, variant } = resource
  const holds = holdsByOwner.get(owner) ?? new Map<string, Hold>()
  holdsByOwner.set(owner, holds)
  const closeIfUnused = (): void => {
    const unused = holds.get(id)
    if (unused?.count !== 0) return
    holds.delete(id)
    unused.close?.()
  }
  if (holds.get(id)?.variant !== variant) closeIfUnused()
  const wasOpen = resource.isOpen()
  const value = resource.open()
  const held: Hold = holds.get(id) ?? { count: 0, variant }
  if (!wasOpen) {
    held.close = () => {
      if (resource.isOpen()) resource.close()
    }
  }
  holds.set(id, held)
  held.count++
  return {
    value,
    release() {
      held.count--
      queueMicrotask(closeIfUnused)
    },
  }
}
