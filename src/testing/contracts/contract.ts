import { SdkError } from '../../base/errors.ts'

/** One rule of a contract. Hand it to any test runner: `test(check.name, check.run)`. */
export interface ContractCheck {
  readonly name: string
  /** Makes its own subject, and closes it. Rejects with an `SdkError` that says what was broken. */
  readonly run: () => Promise<void>
}

function show(value: unknown): string {
  return (
    JSON.stringify(value, (_key, item: unknown) =>
      item instanceof Uint8Array ? `${item.length} bytes: ${item.join(' ')}` : item,
    ) ?? 'undefined'
  )
}

/** Long values are cut to this in a message. */
const MAX_SHOWN_LENGTH = 200

export function broken(rule: string): SdkError {
  return new SdkError('InvalidArgument', `The contract is broken: ${rule}`)
}

export function expectEqual(what: string, actual: unknown, expected: unknown): void {
  const [found, wanted] = [actual, expected].map((value) => show(plain(value)))
  if (found === wanted) return
  throw broken(
    `${what} should be ${wanted?.slice(0, MAX_SHOWN_LENGTH)}, but is ${found?.slice(0, MAX_SHOWN_LENGTH)}`,
  )
}

/** Node's `Buffer` is a fine `Uint8Array`, but turns into JSON in a way of its own. */
function plain(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(plain)
  return value instanceof Uint8Array ? new Uint8Array(value) : value
}

/** Recognisable bytes: a shift, a swap or a cut shows. */
export function pattern(length: number, seed: number): Uint8Array {
  return Uint8Array.from({ length }, (_, index) =>
    index < 2 ? seed >> (8 * index) : index * 31 + (index >> 8) + seed,
  )
}
