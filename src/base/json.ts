import { invalidArgument } from './arguments.ts'
import { quote, SdkError } from './errors.ts'
import { MAX_JSON_DEPTH } from './limits.ts'

export type JsonValue = null | boolean | number | string | readonly JsonValue[] | JsonObject
export interface JsonObject {
  readonly [key: string]: JsonValue
}

/**
 * Throws `InvalidArgument`, naming the path, unless `value` is plain JSON data. `path` is where the value
 * will sit, and counts towards the depth limit.
 */
export function checkJson(
  name: string,
  value: unknown,
  path: readonly (string | number)[] = [],
): asserts value is JsonValue {
  const trail = [...path]
  const ancestors = new Set<unknown>()
  const place = (): string => (trail.length > 0 ? `${name} at ${quote(trail.join('.'))}` : name)

  const visit = (item: unknown): void => {
    if (trail.length > MAX_JSON_DEPTH) {
      throw new SdkError('InvalidArgument', `${place()} is nested more than ${MAX_JSON_DEPTH} levels deep`)
    }
    if (item === null || typeof item === 'string' || typeof item === 'boolean' || Number.isFinite(item))
      return
    if (!Array.isArray(item) && !isPlainObject(item)) throw invalidArgument(place(), 'plain JSON data', item)
    if (ancestors.has(item)) throw new SdkError('InvalidArgument', `${place()} contains itself`)
    ancestors.add(item)
    for (const [key, child] of Array.isArray(item) ? item.entries() : Object.entries(item)) {
      trail.push(key)
      visit(child)
      trail.pop()
    }
    ancestors.delete(item)
  }
  visit(value)
}

/** True for `{}` and `Object.create(null)` of any realm; false for dates, maps and class instances. */
export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false
  const prototype: unknown = Object.getPrototypeOf(value)
  return prototype === null || Object.getPrototypeOf(prototype) === null
}
