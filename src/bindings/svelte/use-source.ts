import { onMount } from 'svelte'
import { type Readable, readonly, toStore, writable } from 'svelte/store'
import type { Source } from '../core/source.ts'

/** A value, or a function that reads it from props or state, so that changes are followed. */
export type MaybeGetter<Value> = Value | (() => Value)

export function toValue<Value>(given: MaybeGetter<Value>): Value {
  return typeof given === 'function' ? (given as () => Value)() : given
}

/**
 * The newest value of the source that `create` makes from `inputs`, and makes anew when one of them changes. It runs
 * only while the component is mounted. Until then, and without a source, the value is `idle`.
 */
export function useSource<Value, Inputs extends unknown[]>(
  idle: Value,
  inputs: () => [...Inputs],
  create: (...inputs: Inputs) => Source<Value> | undefined,
): Readable<Value> {
  const store = writable(idle)
  onMount(() => {
    let current = inputs()
    let isStartDue = false
    const start = (): (() => void) | undefined => create(...current)?.((read) => store.set(read()))
    let stop = start()

    const unsubscribe = toStore(inputs).subscribe((next) => {
      if (next.every((input, index) => Object.is(input, current[index]))) return
      current = next
      // Changes made together arrive one by one. Starting at once could open a new id in the old session.
      isStartDue = true
      queueMicrotask(() => {
        if (!isStartDue) return
        isStartDue = false
        stop = start()
      })
      stop?.()
      stop = undefined
      store.set(idle)
    })
    return () => {
      isStartDue = false
      unsubscribe()
      stop?.()
    }
  })
  return readonly(store)
}
