import { type ComputedRef, computed, onMounted, shallowRef, watch } from 'vue'
import type { Source } from '../core/source.ts'

/**
 * The newest value of the source that `create` makes from `inputs`, and makes anew when one of them changes. It runs
 * only while the component is mounted. Until then, and without a source, the value is `idle`.
 */
export function useSource<Value, Inputs extends unknown[]>(
  idle: Value,
  inputs: () => [...Inputs],
  create: (...inputs: Inputs) => Source<Value> | undefined,
): ComputedRef<Value> {
  // Holding a way to read, not the value, means that a burst of changes is read once.
  const newest = shallowRef({ read: () => idle })
  const show = (read: () => Value): void => {
    newest.value = { read }
  }
  onMounted(() => {
    watch(
      // With a getter for each input, Vue compares them by value.
      inputs().map((_, index) => () => inputs()[index]),
      (values, _, onCleanup) => {
        show(() => idle)
        const stop = create(...(values as Inputs))?.(show)
        if (stop) onCleanup(stop)
      },
      { immediate: true },
    )
  })
  return computed(() => newest.value.read())
}
