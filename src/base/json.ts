import { quote, SdkError } from './errors.ts'
import { MAX_JSON_DEPTH } from './limits.ts'

export type JsonValue = null | boolean | number | string | readonly JsonValue[] | JsonObject
export interface JsonObject {
  readonly [key: string]: JsonValue
}

/** `T`, if it describes JSON. The compiler never takes a type declared with `interface` for a `JsonValue`. */
export type AsJson<T> = T & JsonShape<T>
/** The same, for an object that is no array. */
export type AsJsonObject<T> = AsJson<T> & (T extends readonly unknown[] ? never : object)

type JsonShape<T> = T extends JsonValue
  ? T
  : T extends (...args: never[]) => unknown
    ? never
    : T extends object
      ? { [Key in keyof T]: JsonShape<T[Key]> }
      : never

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
  const ancestors: unknown[] = []
  const place = (): string => (trail.length > 0 ? `${name} at ${quote(trail.join('.'))}` : name)
  const fail = (problem: string): never => {
    throw new SdkError('InvalidArgument', `${place()} ${problem}`)
  }

  const visit = (item: unknown): void => {
    if (trail.length > MAX_JSON_DEPTH) fail(`is nested more than ${MAX_JSON_DEPTH} levels deep`)
    if (item === null || typeof item === 'string' || typeof item === 'boolean' || Number.isFinite(item))
      return
    if (ancestors.includes(item)) fail('contains itself')
    ancestors.push(item)
    if (Array.isArray(item)) for (let index = 0; index < item.length; index++) enter(index, item[index])
    else if (isPlainObject(item)) for (const key of Object.keys(item)) enter(key, item[key])
    else fail(`must be plain JSON data, but is ${typeAndAdvice(item)}`)
    ancestors.pop()
  }
  const enter = (key: string | number, child: unknown): void => {
    trail.push(key)
    visit(child)
    trail.pop()
  }
  visit(value)
}

/** What to store in place of the types that people try. */
const ADVICE: Readonly<Record<string, string>> = {
  BigInt: 'Use a number, or String(value)',
  Date: 'Use date.toISOString() or date.getTime()',
  Map: 'Use Object.fromEntries(map)',
  Set: 'Use [...set]',
  URL: 'Use url.href',
  RegExp: 'Use its source and flags, as strings',
  Promise: 'Await it first',
}
const BINARY_ADVICE = 'Store what session.attachments.add returns for it, or a base64 string for a few bytes'

function typeAndAdvice(value: unknown): string {
  if (value === undefined) return 'undefined. Use null, or leave the field out'
  if (typeof value === 'number') return `${value}. Use null or a string`
  if (typeof value === 'function' || typeof value === 'symbol') return `a ${typeof value}`
  // The tag tells built-in types apart in every realm, and is "Object" for the app's own classes.
  const tag = Object.prototype.toString.call(value).slice('[object '.length, -1)
  if (tag === 'Object') {
    const name: unknown = Object.getPrototypeOf(value)?.constructor?.name
    const kind = typeof name === 'string' && name !== '' ? quote(name) : 'a class'
    return `an instance of ${kind}. Copy its fields into a plain object`
  }
  const isBinary = ArrayBuffer.isView(value) || /^(Blob|File|(Shared)?ArrayBuffer)$/.test(tag)
  const advice = isBinary ? BINARY_ADVICE : (ADVICE[tag] ?? 'Copy what you need into a plain object')
  return `${/^[AEIO]/.test(tag) ? 'an' : 'a'} ${tag}. ${advice}`
}

/** True for `{}` and `Object.create(null)` of any realm; false for dates, maps and class instances. */
export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false
  const prototype: unknown = Object.getPrototypeOf(value)
  return prototype === null || Object.getPrototypeOf(prototype) === null
}
