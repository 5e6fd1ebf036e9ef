import {
  checkBoolean,
  checkFunction,
  checkInteger,
  checkObject,
  invalidArgument,
} from '../../base/arguments.ts'
import { checkJson, type JsonObject, type JsonValue } from '../../base/json.ts'
import { equalJson, isList } from '../canonical-json.ts'
import { DocumentHandle } from '../document-handle.ts'
import type { DocumentEvent, DocumentHost } from '../document-view.ts'
import type { Container, Entry } from './container.ts'
import { EditSize } from './edit-size.ts'
import { type Gap, IS_ATOMIC, wrongShape } from './json-edit.ts'
import { JsonStore } from './json-store.ts'
import {
  type ItemAt,
  listIndex,
  type Path,
  type PathTo,
  parsePath,
  type ValueAt,
  type Writable,
} from './path.ts'
import { isAtomic } from './records.ts'
import type { SortedList } from './sorted-list.ts'

/**
 * A shared JSON object. It also works with no session, through deltas and `merge`. An edit with a bad path
 * or value throws `InvalidArgument` and writes nothing. `T` types paths and values; it is not checked at run time.
 */
export class JsonDoc<T = JsonObject> extends DocumentHandle {
  readonly #store: JsonStore

  constructor(id: string, replicaId?: string)
  /** @internal */
  constructor(id: string, replicaId: string | undefined, host: DocumentHost)
  constructor(id: string, replicaId?: string, host?: DocumentHost) {
    super('json', id, replicaId, host)
    this.#store = new JsonStore(this.view)
  }

  /** The whole document, frozen: copy a list before you sort it. Parts that didn't change keep their identity. */
  root(): T {
    return this.#store.root.value() as T
  }

  /** A frozen part of `root()`, or undefined where there is none. */
  get<const P extends Path>(path: PathTo<T, P>): ValueAt<T, P> | undefined {
    return this.#read(parsePath(path)) as ValueAt<T, P> | undefined
  }

  /** An object's keys, sorted, or a list's indexes. Empty for anything else. */
  keys(path: Path = []): string[] {
    const segments = parsePath(path)
    const { container, rest } = this.#descend(segments)
    if (rest.length === 0)
      return container.entries.toArray().map(({ key }, at) => (container.isList ? String(at) : key))
    const value = this.#read(segments)
    if (typeof value !== 'object' || value === null) return []
    return isList(value) ? Object.keys(value) : Object.keys(value).sort()
  }

  /**
   * Like `subscribe`, but only for changes after which `get(path)` has other content. The listener gets that
   * content and the event. A list index in `path` means the index, whichever element is there.
   */
  subscribePath<const P extends Path>(
    path: PathTo<T, P>,
    listener: (value: ValueAt<T, P> | undefined, event: DocumentEvent) => void,
  ): () => void {
    const segments = parsePath(path)
    checkFunction('listener', listener)
    let known = this.#read(segments)
    return this.subscribe((event) => {
      const before = known
      known = this.#read(segments)
      if (!equalJson(before, known)) listener(known as ValueAt<T, P> | undefined, event)
    })
  }

  /**
   * Writes a copy of `value`, creating missing parents as objects. It replaces only what this peer has seen.
   * With `atomic`, an object or list is stored and merged as one value, at about its own size. It can then be
   * read inside, but only replaced whole.
   */
  set<const P extends Path, V = never>(
    path: PathTo<T, P>,
    value: Writable<ValueAt<T, P>, V>,
    options: { atomic?: boolean } = {},
  ): void {
    const segments = this.#editablePath(path)
    checkObject('options', options)
    const { atomic = false } = options
    checkBoolean('options.atomic', atomic)
    this.#write(segments, value, atomic ? 'setAtomic' : 'set')
  }

  /**
   * Makes the value at `path` equal to `value` by writing only the difference, so that peers' edits elsewhere in
   * it survive. List elements are matched by an `id` field where they have one, and else by content. An atomic
   * value that differs is replaced whole, and stays atomic.
   */
  update<const P extends Path, V = never>(path: PathTo<T, P>, value: Writable<ValueAt<T, P>, V>): void {
    this.#write(this.#editablePath(path), value, 'update')
  }

  /** Removes a field or a list element, if it is there. */
  delete<const P extends Path>(path: PathTo<T, P>): void {
    this.#store.edit(this.#editablePath(path), (edit) => edit.delete())
  }

  /** Appends to a list, which is created if it is missing. */
  push<const P extends Path, V = never>(
    path: PathTo<T, P, readonly unknown[]>,
    ...values: Writable<ItemAt<T, P>, V>[]
  ): void {
    const segments = this.#editablePath(path)
    this.#insert(segments, this.#elements(segments).length, 'end', values)
  }

  /** Inserts before the element at `index`, or at the end if that is the list's length. */
  insert<const P extends Path, V = never>(
    path: PathTo<T, P, readonly unknown[]>,
    index: number,
    ...values: Writable<ItemAt<T, P>, V>[]
  ): void {
    const segments = this.#editablePath(path)
    const elements = this.#elements(segments)
    checkInteger('index', index, 0, elements.length)
    this.#insert(segments, index, gapAfter(elements.at(index - 1)), values)
  }

  /** Moves an element so that its index becomes `to`. It keeps its identity, and peers' edits to it. */
  move<const P extends Path>(path: PathTo<T, P, readonly unknown[]>, from: number, to: number): void {
    const segments = this.#editablePath(path)
    const elements = this.#elements(segments)
    if (elements.length === 0) throw wrongShape(segments, 'empty or missing, so nothing in it can move')
    checkInteger('from', from, 0, elements.length - 1)
    checkInteger('to', to, 0, elements.length - 1)
    const { key } = elements.at(from) as Entry
    const gap = gapAfter(elements.at(to > from ? to : to - 1))
    if (from !== to) this.#store.edit(segments, (edit) => edit.move(key, gap))
  }

  /** Adds to a number, counting a missing one as 0. Concurrent increments add up. */
  increment<const P extends Path>(path: PathTo<T, P, number>, by = 1): void {
    const segments = this.#editablePath(path)
    if (!Number.isFinite(by)) throw invalidArgument('by', 'a finite number', by)
    checkJson('value', by, segments)
    this.#store.edit(segments, (edit) => edit.increment(by))
  }

  #write(segments: readonly string[], value: unknown, method: 'set' | 'setAtomic' | 'update'): void {
    if (method === 'set') this.#refuseIfHuge([value])
    checkJson('value', value, segments)
    const parentPath = segments.slice(0, -1)
    const { container, rest } = this.#descend(parentPath)
    if (
      rest.length === 0 &&
      container.isList &&
      listIndex(segments.at(-1) ?? '') === container.entries.length
    ) {
      this.#store.edit(parentPath, (edit, values) => edit.insert('end', values, method === 'setAtomic'), [
        value,
      ])
    } else if (method === 'update') this.#store.update(segments, value)
    else this.#store.edit(segments, (edit, [only]) => edit[method](only as JsonValue), [value])
  }

  #insert(segments: readonly string[], index: number, gap: Gap, values: readonly unknown[]): void {
    this.#refuseIfHuge(values)
    checkJson('value', [], segments)
    for (const [offset, value] of values.entries()) checkJson('value', value, [...segments, index + offset])
    this.#store.edit(segments, (edit, checked) => edit.insert(gap, checked), values as JsonValue[])
  }

  /** Before they are checked, which takes time in their size. */
  #refuseIfHuge(values: readonly unknown[]): void {
    new EditSize().foresee(values, this.ydoc.clientID, 0)
  }

  #editablePath(path: unknown): string[] {
    this.view.checkEditable()
    return parsePath(path)
  }

  /** Follows a path for as long as it leads through containers. `leaf` is what stands at the first of the `rest`. */
  #descend(segments: readonly string[]): { container: Container; rest: readonly string[]; leaf?: Entry } {
    let container = this.#store.root
    for (const [depth, segment] of segments.entries()) {
      const leaf = container.at(segment)
      if (!leaf?.child) return { container, rest: segments.slice(depth), leaf }
      container = leaf.child
    }
    return { container, rest: [] }
  }

  #read(segments: readonly string[]): JsonValue | undefined {
    const { container, rest, leaf } = this.#descend(segments)
    return rest.length === 0 ? container.value() : rest.slice(1).reduce(partOf, leaf?.slot.value)
  }

  /** None for a missing list. */
  #elements(segments: readonly string[]): Pick<SortedList<Entry>, 'at' | 'length'> {
    const { container, rest, leaf } = this.#descend(segments)
    if (leaf && isAtomic(leaf.slot.winner))
      throw wrongShape(segments.slice(0, segments.length - rest.length + 1), IS_ATOMIC)
    if (rest.length === 0 && container.isList) return container.entries
    if (rest.length === 0 || (leaf && rest.length === 1)) throw wrongShape(segments, 'not a list')
    return []
  }
}

function gapAfter(left: Entry | undefined): Gap {
  return left ? { after: left.key } : 'start'
}

/** One step into an atomic value. */
function partOf(value: JsonValue | undefined, segment: string): JsonValue | undefined {
  if (typeof value !== 'object' || value === null) return undefined
  if (isList(value)) return value[listIndex(segment)]
  return Object.hasOwn(value, segment) ? value[segment] : undefined
}
