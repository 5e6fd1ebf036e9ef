import { fromUtf8, utf8 } from './bytes.ts'
import { SdkError } from './errors.ts'

/** Seven bits in each byte: eight bytes hold every safe integer. */
const MAX_VARINT_BYTES = 8

/** Builds the binary form that `Reader` reads. */
export class Writer {
  #buffer = new Uint8Array(64)
  #length = 0

  get length(): number {
    return this.#length
  }

  byte(value: number): this {
    this.#reserve(1)
    this.#buffer[this.#length++] = value
    return this
  }

  uint(value: number): this {
    let rest = value
    for (; rest > 0x7f; rest = Math.floor(rest / 0x80)) this.byte(0x80 | (rest % 0x80))
    return this.byte(rest)
  }

  /** Writes no length first, so the reader must know it. */
  raw(bytes: Uint8Array): this {
    this.#reserve(bytes.length)
    this.#buffer.set(bytes, this.#length)
    this.#length += bytes.length
    return this
  }

  bytes(bytes: Uint8Array): this {
    return this.uint(bytes.length).raw(bytes)
  }

  string(text: string): this {
    return this.bytes(utf8(text))
  }

  list<Item>(items: readonly Item[], write: (item: Item) => void): this {
    this.uint(items.length)
    for (const item of items) write(item)
    return this
  }

  /** The result owns its whole buffer, so it is safe to store or transfer. */
  finish(): Uint8Array {
    return this.#length === this.#buffer.length ? this.#buffer : this.#buffer.slice(0, this.#length)
  }

  #reserve(count: number): void {
    if (this.#length + count <= this.#buffer.length) return
    const grown = new Uint8Array(Math.max(this.#length + count, this.#buffer.length * 2))
    grown.set(this.#buffer)
    this.#buffer = grown
  }
}

/**
 * Reads untrusted bytes. Throws only `SerializationError` and `LimitExceeded`, and checks each declared
 * length before it allocates. Byte results are views of the input.
 */
export class Reader {
  readonly #input: Uint8Array
  readonly #what: string
  #offset = 0

  /** `what` starts each error message, as in "A message". */
  constructor(input: Uint8Array, what: string) {
    this.#input = input
    this.#what = what
  }

  get remaining(): number {
    return this.#input.length - this.#offset
  }

  byte(): number {
    const value = this.#input[this.#offset]
    if (value === undefined) throw this.malformed('it is cut off')
    this.#offset++
    return value
  }

  uint(max = Number.MAX_SAFE_INTEGER): number {
    let value = 0
    for (let index = 0, scale = 1; index < MAX_VARINT_BYTES; index++, scale *= 0x80) {
      const byte = this.byte()
      value += (byte & 0x7f) * scale
      if (byte > 0x7f) continue
      if (value <= max) return value
      throw new SdkError('LimitExceeded', `${this.#what} declares ${value} where the limit is ${max}`)
    }
    throw this.malformed('a number never ends')
  }

  raw(length: number): Uint8Array {
    if (length > this.remaining) throw this.malformed('it is cut off')
    this.#offset += length
    return this.#input.subarray(this.#offset - length, this.#offset)
  }

  bytes(maxLength?: number): Uint8Array {
    return this.raw(this.uint(maxLength))
  }

  string(maxBytes?: number): string {
    const bytes = this.bytes(maxBytes)
    try {
      return fromUtf8(bytes)
    } catch {
      throw this.malformed('its text is not UTF-8')
    }
  }

  id(maxBytes: number): string {
    const id = this.string(maxBytes)
    if (id === '') throw this.malformed('an id is empty')
    return id
  }

  /** Each item must take at least one byte. */
  list<Item>(maxCount: number, read: () => Item): Item[] {
    const count = this.uint(maxCount)
    if (count > this.remaining) throw this.malformed('it is cut off')
    return Array.from({ length: count }, read)
  }

  rest(): Uint8Array {
    return this.raw(this.remaining)
  }

  end(): void {
    if (this.remaining > 0) throw this.malformed('it has bytes past its end')
  }

  malformed(reason: string): SdkError {
    return new SdkError('SerializationError', `${this.#what} is malformed: ${reason}`)
  }
}
