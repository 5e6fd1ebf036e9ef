import { quote, SdkError } from '../../base/errors.ts'
import { isPlainObject, type JsonValue } from '../../base/json.ts'
import { equalJson } from '../canonical-json.ts'
import { clientOf } from '../stamps.ts'
import type { Container, Entry } from './container.ts'
import { valueOfEntry } from './entry-table.ts'
import { updateContent, updateSlot } from './json-update.ts'
import { boundsAt, type Parent, type RecordWriter } from './record-writer.ts'
import { isAtomic, isNumber, isPlacement, ROOT_ID } from './records.ts'
import { total } from './slot.ts'

/** A segment of a path. `element` is the list element that it named when the edit was made. */
export interface Step {
  readonly segment: string
  readonly element: string | undefined
}

/** The keys that list elements have after loading, where those differ from the keys they had before. */
export type Renamed = ReadonlyMap<string, string>

/** A place in a list: at either end, or after the element with this key. */
export type Gap = 'start' | 'end' | { after: string }

export const IS_ATOMIC = 'atomic, so nothing inside it can be edited. Replace it whole, with set or update'

/** One edit at one path. Each method throws `InvalidArgument` if the document has another shape there. */
export class JsonEdit {
  readonly #writer: RecordWriter
  readonly #root: Parent
  readonly #steps: readonly Step[]
  readonly #renamed: Renamed | undefined

  /**
   * `renamed` is given when an edit that was made before loading is made again. That edit replaces scalars that are
   * in its way, since the app could not see them.
   */
  constructor(writer: RecordWriter, root: Container, steps: readonly Step[], renamed?: Renamed) {
    this.#writer = writer
    this.#root = { id: ROOT_ID, container: root }
    this.#steps = steps
    this.#renamed = renamed
  }

  set(value: JsonValue): void {
    if (this.#steps.length > 0) this.#writer.set(...this.#slot(), value)
    else if (isPlainObject(value)) this.#writer.fill(this.#root, value)
    else throw this.#wrongShape(0, 'always an object')
  }

  setAtomic(value: JsonValue): void {
    if (this.#steps.length === 0) throw this.#wrongShape(0, "merged field by field, so it can't be atomic")
    this.#writer.setAtomic(...this.#slot(), value)
  }

  update(value: JsonValue): void {
    const last = this.#steps.at(-1)
    if (last) {
      const entry = this.#entryAt(this.#existingParent(), last)
      // Going down the path is an edit in itself, where it leads through initial content.
      if (!entry || !equalJson(valueOfEntry(entry), value)) updateSlot(this.#writer, ...this.#slot(), value)
    } else if (isPlainObject(value)) updateContent(this.#writer, this.#root, value)
    else throw this.#wrongShape(0, 'always an object')
  }

  delete(): void {
    const container = this.#existingParent()
    const last = this.#steps.at(-1)
    if (!last) this.#writer.fill(this.#root, {})
    else if (this.#entryAt(container, last)) this.#writer.clear(...this.#slot())
  }

  insert(gap: Gap, values: readonly JsonValue[], areAtomic = false): void {
    const { id, container } = this.#list()
    this.#writer.insert(id, boundsAt(container, this.#indexOfGap(container, gap)), values, areAtomic)
  }

  move(key: string, gap: Gap): void {
    const { container } = this.#list()
    const entry = this.#element(container, key)
    if (!container || !entry) throw this.#wrongShape(this.#steps.length, 'without the element to move')
    this.#writer.move(container, entry, boundsAt(container, this.#indexOfGap(container, gap)))
  }

  increment(by: number): void {
    const writer = this.#writer
    if (this.#steps.length === 0) throw this.#wrongShape(0, 'not a number')
    const [parent, key] = this.#slot()
    const entry = parent.container?.entry(key)
    if (!entry || !isNumber(entry.slot.winner)) {
      const home = this.#makeRoom(parent, key, this.#steps.length, 'not a number')
      writer.add(home, key, { type: 'add', target: writer.add(home, key, { type: 'zero' }), amount: by })
      return
    }
    const { winner, adds, value } = entry.slot
    const wanted = Number(value) + by
    if (!Number.isFinite(wanted)) throw this.#wrongShape(this.#steps.length, `too large to add ${by} to`)
    // One running sum for each client keeps a counter small, unless that would round differently.
    const own = adds.findLast((it) => clientOf(it.id) === writer.client && it.target === winner.id)
    const others = total(
      winner,
      adds.filter((it) => it !== own),
    )
    const sum = own && [own.amount + by, wanted - others].find((it) => Object.is(others + it, wanted))
    const replaced = sum === undefined ? undefined : own
    if (replaced) writer.drop([replaced])
    writer.adopt(winner)
    writer.add(winner.parent, key, { type: 'add', target: winner.id, amount: sum ?? by }, replaced?.id)
  }

  /** The key of each list element inside the value at the path, by its place there. */
  elementKeys(): Map<string, string> {
    const keys = new Map<string, string>()
    const visit = (container: Container | undefined, place: string): void => {
      for (const [index, { key, child }] of container?.entries.toArray().entries() ?? []) {
        const inner = `${place}.${container?.isList ? index : JSON.stringify(key)}`
        if (container?.isList) keys.set(inner, key)
        visit(child, inner)
      }
    }
    const { container } = this.#root
    visit(
      this.#steps.reduce((outer, step) => this.#entryAt(outer, step)?.child, container),
      '',
    )
    return keys
  }

  /** The container that the last step is in, if there is one. */
  #existingParent(): Container | undefined {
    let { container } = this.#root
    for (const [depth, step] of this.#steps.slice(0, -1).entries()) {
      const entry = this.#entryAt(container, step)
      if (entry && isAtomic(entry.slot.winner)) throw this.#wrongShape(depth + 1, IS_ATOMIC)
      container = entry?.child
    }
    return container
  }

  #list(): Parent {
    if (this.#steps.length === 0) throw this.#wrongShape(0, 'not a list')
    return this.#enter(...this.#slot(), this.#steps.length, 'list')
  }

  /** The slot at the end of the path, with missing parents created. */
  #slot(depth = this.#steps.length): [Parent, string] {
    const parent = depth === 1 ? this.#root : this.#enter(...this.#slot(depth - 1), depth - 1, 'object')
    const step = this.#steps[depth - 1] as Step
    if (!parent.container?.isList) return [parent, step.segment]
    const entry = this.#entryAt(parent.container, step)
    if (entry) return [parent, entry.key]
    const { length } = parent.container.entries
    throw this.#wrongShape(depth - 1, `a list of ${length} with no element ${quote(step.segment)}`)
  }

  #enter(parent: Parent, key: string, depth: number, type: 'object' | 'list'): Parent {
    const entry = parent.container?.entry(key)
    if (!entry?.child || (type === 'list' && !entry.child.isList)) {
      const home = this.#makeRoom(
        parent,
        key,
        depth,
        type === 'list' ? 'not a list' : 'not an object or list',
      )
      return { id: this.#writer.add(home, key, { type }), container: undefined }
    }
    return this.#writer.enter(entry)
  }

  /** Returns the stored container into which the slot's new value goes. */
  #makeRoom(parent: Parent, key: string, depth: number, problem: string): string {
    const entry = parent.container?.entry(key)
    if (!entry) return parent.id
    if (isAtomic(entry.slot.winner)) throw this.#wrongShape(depth, IS_ATOMIC)
    if (entry.child || !this.#renamed) throw this.#wrongShape(depth, problem)
    this.#writer.clear(parent, key, isPlacement)
    return entry.slot.winner.parent
  }

  #entryAt(container: Container | undefined, { segment, element }: Step): Entry | undefined {
    return element === undefined ? container?.at(segment) : this.#element(container, element)
  }

  #element(list: Container | undefined, key: string): Entry | undefined {
    return list?.entry(this.#renamed?.get(key) ?? key)
  }

  #indexOfGap(list: Container | undefined, gap: Gap): number {
    if (!list || gap === 'start') return 0
    const left = gap === 'end' ? undefined : this.#element(list, gap.after)
    return left ? list.entries.indexOf(left) + 1 : list.entries.length
  }

  #wrongShape(depth: number, problem: string): SdkError {
    const segments = this.#steps.slice(0, depth).map(({ segment }) => segment)
    return wrongShape(segments, problem)
  }
}

export function wrongShape(segments: readonly string[], problem: string): SdkError {
  const place = segments.length > 0 ? `The value at ${quote(segments.join('.'))}` : 'The root'
  return new SdkError('InvalidArgument', `${place} is ${problem}`)
}
