import { isWellFormed, utf8 } from './bytes.ts'
import { quote, SdkError } from './errors.ts'
import { MAX_ID_BYTES } from './limits.ts'

export function invalidArgument(name: string, expected: string, value: unknown): SdkError {
  return new SdkError('InvalidArgument', `${name} must be ${expected}, but is ${describe(value)}`)
}

function describe(value: unknown): string {
  if (typeof value === 'string') return quote(value)
  if (typeof value === 'function') return 'a function'
  if (typeof value !== 'object' || value === null) return String(value)
  return Array.isArray(value) ? 'an array' : 'an object'
}

export function checkString(name: string, value: unknown): asserts value is string {
  if (typeof value !== 'string') throw invalidArgument(name, 'a string', value)
}

/** Ids travel and are stored as UTF-8, so one with half a surrogate pair would come back as another id. */
export function checkId(name: string, value: unknown, maxBytes = MAX_ID_BYTES): asserts value is string {
  if (typeof value !== 'string' || value === '' || !isWellFormed(value) || utf8(value).length > maxBytes) {
    throw invalidArgument(name, `a well-formed string of 1 to ${maxBytes} UTF-8 bytes`, value)
  }
}

export function checkInteger(
  name: string,
  value: unknown,
  min: number,
  max = Infinity,
): asserts value is number {
  if (typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max) return
  const range = max === Infinity ? `of at least ${min}` : `from ${min} to ${max}`
  throw invalidArgument(name, `an integer ${range}`, value)
}

export function checkBoolean(name: string, value: unknown): asserts value is boolean {
  if (typeof value !== 'boolean') throw invalidArgument(name, 'true or false', value)
}

export function checkFunction(name: string, value: unknown): void {
  if (typeof value !== 'function') throw invalidArgument(name, 'a function', value)
}

export function checkObject(name: string, value: unknown): void {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) {
    throw invalidArgument(name, 'an object', value)
  }
}

/** True also for a `Uint8Array` of another realm, such as an iframe or a test runner's sandbox. */
export function isBytes(value: unknown): value is Uint8Array {
  return Object.prototype.toString.call(value) === '[object Uint8Array]'
}

export function checkBytes(name: string, value: unknown): asserts value is Uint8Array {
  if (!isBytes(value)) throw invalidArgument(name, 'a Uint8Array', value)
}
