import { SCRIBBLE } from '../ydoc/values.ts'

/** Past this the kit replaces a value. It also ends a cycle. */
const MAX_DEPTH = 500

/**
 * A value of a map, an array or an XML attribute, as text. Two values get the same text only where Yjs's
 * encoding makes one of the other: a lone surrogate becomes U+FFFD, a Date becomes `{}`, and a `__proto__`
 * field goes. `undefined`, NaN, -0, BigInts and bytes must survive.
 */
export function describeValue(value: unknown, depth = 0): string {
  if (depth > MAX_DEPTH) return '<too deep>'
  if (typeof value === 'string') return JSON.stringify(value.toWellFormed())
  if (typeof value === 'bigint') return `${value}n`
  if (typeof value !== 'object' || value === null) return Object.is(value, -0) ? '-0' : String(value)
  if (value instanceof Uint8Array) return `<bytes ${value}>`
  if (Array.isArray(value)) return `[${value.map((item) => describeValue(item, depth + 1))}]`
  const fields = Object.entries(value).filter(([key]) => key !== '__proto__')
  return `{${fields.map(([key, field]) => `${key}:${describeValue(field, depth + 1)}`)}}`
}

/** A text attribute or an embed, which Yjs writes as JSON. `undefined` is no attribute, as null is. */
export function describeJson(value: unknown) {
  try {
    return describeValue(JSON.parse(JSON.stringify(value ?? null)))
  } catch (error) {
    return `<not JSON: ${error.name}>`
  }
}

/** Only the app's own view shows what it changed in a value after handing it over. */
export function withoutScribbles(description: string | undefined) {
  return description?.replaceAll(new RegExp(`${SCRIBBLE}:\\d+`, 'g'), SCRIBBLE)
}
