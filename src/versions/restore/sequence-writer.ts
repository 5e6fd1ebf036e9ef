import * as Y from 'yjs'
import { isMarker, type Marker } from '../../documents/rich-text/markers.ts'
import { storableContent } from '../../documents/storable.ts'
import { visibleLength } from '../../documents/text/positions.ts'
import {
  type Content,
  firstItem,
  forgetKnownPositions,
  insertItem,
  type SharedType,
} from '../../replica/yjs-internals.ts'
import { describe } from './content.ts'
import { type Attributes, NO_ATTRIBUTES } from './sequence.ts'

/**
 * Edits a sequence in one walk from its start, and leaves each position with the attributes given for it. It works
 * on items, since a root that the app hasn't asked for yet has no class, and guessing one would fix it for good.
 */
export class SequenceWriter {
  readonly #type: SharedType
  readonly #transaction: Y.Transaction
  #left: Y.Item | null = null
  /** Those of the last position that was kept or inserted. */
  #attributes = NO_ATTRIBUTES
  /** The markers passed since that position, by key. */
  readonly #markers = new Map<string, Marker[]>()
  #hasDeleted = false
  #hasInserted = false

  constructor(type: SharedType, transaction: Y.Transaction) {
    this.#type = type
    this.#transaction = transaction
  }

  keep(length: number, attributes: Attributes): void {
    for (let rest = length; rest > 0; ) {
      this.#passUnseen()
      this.#setAttributes(attributes)
      rest -= this.#take(rest).length
    }
    this.#hasInserted = false
  }

  delete(length: number): void {
    for (let rest = length; rest > 0; ) {
      this.#passUnseen()
      const item = this.#take(rest)
      rest -= item.length
      item.delete(this.#transaction)
      this.#hasDeleted = true
    }
  }

  insert(content: Content, attributes: Attributes): void {
    if (!this.#hasInserted) this.#passUnseen(this.#itemAtWhichApply(attributes))
    this.#setAttributes(attributes)
    this.#add(content)
    this.#hasInserted = true
  }

  /** `attributes` are those that stay open at the end. */
  finish(attributes: Attributes): void {
    this.#passUnseen()
    this.#setAttributes(attributes)
    forgetKnownPositions(this.#type)
  }

  get #next(): Y.Item | null {
    return this.#left ? this.#left.right : firstItem(this.#type)
  }

  /** Passes tombstones and markers, up to `stop` if that is among them. */
  #passUnseen(stop?: Y.Item | null): void {
    for (let item = this.#next; item && item !== stop && visibleLength(item) === 0; item = item.right) {
      this.#left = item
      if (!isMarker(item)) continue
      const { key } = item.content
      if (!this.#markers.get(key)?.push(item)) this.#markers.set(key, [item])
    }
  }

  /** Passes the next item, cut to `maxLength`. */
  #take(maxLength: number): Y.Item {
    const item = this.#next as Y.Item
    const { client, clock } = item.id
    if (maxLength < item.length) Y.getItemCleanStart(this.#transaction, Y.createID(client, clock + maxLength))
    this.#left = item
    return item
  }

  #add(content: Content): void {
    this.#left = insertItem(this.#transaction, this.#type, this.#left, content)
  }

  /** Before which item new content needs no markers of its own. If there is no such place, the next item. */
  #itemAtWhichApply(wanted: Attributes): Y.Item | null {
    const isRight = (key: string, value: unknown): boolean => isSame(value, wanted.get(key))
    const wrong = new Set(this.#keysWith(wanted).filter((key) => !isRight(key, this.#valueOf(key))))
    let item = this.#next
    for (; wrong.size > 0 && item && visibleLength(item) === 0; item = item.right) {
      if (!isMarker(item)) continue
      if (isRight(item.content.key, valueIn(item))) wrong.delete(item.content.key)
      else wrong.add(item.content.key)
    }
    return wrong.size === 0 ? item : this.#next
  }

  /** Markers stay where they give the right result, except those around deleted text, which may hold its words. */
  #setAttributes(wanted: Attributes): void {
    if (wanted === this.#attributes && this.#markers.size === 0) {
      this.#hasDeleted = false
      return
    }
    for (const key of this.#keysWith(wanted)) {
      const value = wanted.get(key) ?? null
      const isRight = isSame(this.#valueOf(key), value)
      if (isRight && !this.#hasDeleted) continue
      const changes = !isSame(this.#attributes.get(key), value)
      const markers = this.#markers.get(key) ?? []
      if (changes && isRight) markers.pop()
      for (const marker of markers) marker.delete(this.#transaction)
      // Yjs types an attribute's value as an object, though any JSON works.
      if (changes && !isRight) this.#add(new Y.ContentFormat(key, value as object))
    }
    this.#attributes = wanted
    this.#markers.clear()
    this.#hasDeleted = false
  }

  #keysWith(wanted: Attributes): string[] {
    return [...new Set([...this.#attributes.keys(), ...this.#markers.keys(), ...wanted.keys()])]
  }

  /** What an attribute is at the writer's place. */
  #valueOf(key: string): unknown {
    const marker = this.#markers.get(key)?.at(-1)
    return marker ? valueIn(marker) : this.#attributes.get(key)
  }
}

function valueIn(marker: Marker): unknown {
  // What can't be stored was reported when the app wrote it.
  return (storableContent(marker, 0, () => {}) as Y.ContentFormat).value
}

function isSame(a: unknown, b: unknown): boolean {
  return a === b || describe(a ?? null) === describe(b ?? null)
}
