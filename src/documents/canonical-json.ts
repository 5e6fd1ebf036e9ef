import type { JsonValue } from '../base/json.ts'

/** One text for each value: keys sorted, -0 kept, lone surrogates escaped. Seeds depend on it for ever. */
export function canonicalJson(value: JsonValue): string {
  if (typeof value !== 'object' || value === null) return Object.is(value, -0) ? '-0' : JSON.stringify(value)
  if (isList(value)) return `[${value.map(canonicalJson).join(',')}]`
  const fields = Object.keys(value)
    .sort()
    .map((key) => `${JSON.stringify(key)}:${canonicalJson(value[key] as JsonValue)}`)
  return `{${fields.join(',')}}`
}

/** Whether both have the same canonical JSON. Parts that are the same object cost nothing. */
export function equalJson(a: JsonValue | undefined, b: JsonValue | undefined): boolean {
  if (Object.is(a, b)) return true
  if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return false
  if (isList(a) || isList(b)) {
    return isList(a) && isList(b) && a.length === b.length && a.every((it, at) => equalJson(it, b[at]))
  }
  const keys = Object.keys(a)
  return (
    keys.every((key) => Object.hasOwn(b, key) && equalJson(a[key], b[key])) &&
    keys.length === Object.keys(b).length
  )
}

/** `Array.isArray` doesn't narrow read-only arrays. */
export function isList(value: unknown): value is readonly JsonValue[] {
  return Array.isArray(value)
}

/** By code units, so that the order is the same in every locale. */
export function compareText(a: string, b: string): number {
  return a < b ? -1 : a > b ? 1 : 0
}
