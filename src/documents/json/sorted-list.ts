/** Shifting this many items is cheap. Shifting all of a long list for each insert would add up to quadratic time. */
const CHUNK_LENGTH = 512

/** Items in order, none equal to another. It is kept in chunks, and none of those is empty. */
export class SortedList<Item> {
  readonly #compare: (a: Item, b: Item) => number
  readonly #chunks: Item[][] = []
  #length: number

  /** Sorts `items` in place. */
  constructor(compare: (a: Item, b: Item) => number, items: Item[] = []) {
    this.#compare = compare
    this.#length = items.sort(compare).length
    for (let at = 0; at < items.length; at += CHUNK_LENGTH)
      this.#chunks.push(items.slice(at, at + CHUNK_LENGTH))
  }

  get length(): number {
    return this.#length
  }

  /** Undefined for a negative index too. */
  at(index: number): Item | undefined {
    for (const chunk of this.#chunks) {
      if (index < chunk.length) return chunk[index]
      index -= chunk.length
    }
    return undefined
  }

  toArray(): Item[] {
    return ([] as Item[]).concat(...this.#chunks)
  }

  /** Where `item` is, or where it belongs. */
  indexOf(item: Item): number {
    let [chunk, index] = this.#find(item)
    while (chunk > 0) index += this.#chunks[--chunk]?.length ?? 0
    return index
  }

  /** Takes the place of an equal item, if there is one. */
  put(item: Item): void {
    const [at, offset] = this.#find(item)
    const chunk = this.#chunks[at] ?? []
    this.#chunks[at] = chunk
    if (offset < chunk.length && this.#compare(chunk[offset] as Item, item) === 0) chunk[offset] = item
    else {
      chunk.splice(offset, 0, item)
      this.#length++
      if (chunk.length >= 2 * CHUNK_LENGTH) this.#chunks.splice(at + 1, 0, chunk.splice(CHUNK_LENGTH))
    }
  }

  /** `item` must be there. */
  remove(item: Item): void {
    const [at, offset] = this.#find(item)
    const chunk = this.#chunks[at] as Item[]
    chunk.splice(offset, 1)
    this.#length--
    if (chunk.length === 0) this.#chunks.splice(at, 1)
  }

  #find(item: Item): [chunk: number, offset: number] {
    const chunks = this.#chunks
    const isBefore = (other: Item | undefined): boolean => this.#compare(other as Item, item) < 0
    const at = countWhile(chunks.length - 1, (index) => isBefore(chunks[index]?.at(-1)))
    const chunk = chunks[at] ?? []
    return [at, countWhile(chunk.length, (index) => isBefore(chunk[index]))]
  }
}

/** By bisection, for a test that holds up to some index and then no more. */
export function countWhile(length: number, holdsAt: (index: number) => boolean): number {
  let low = 0
  for (let high = length; low < high; ) {
    const middle = (low + high) >>> 1
    if (holdsAt(middle)) low = middle + 1
    else high = middle
  }
  return low
}
