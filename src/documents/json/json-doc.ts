import { checkInteger, invalidArgument } from '../../base/arguments.ts'
import { checkJson, type JsonObject, type JsonValue } from '../../base/json.ts'
import { canonicalJson } from '../canonical-json.ts'
import { DocumentHandle } from '../document-handle.ts'
import type { DocumentHost } from '../document-view.ts'
import { type Container, type Entry, valueOfEntry } from './container.ts'
import { type Gap, wrongShape } from './json-edit.ts'
import { JsonStore } from './json-store.ts'
import { type ItemAt, listIndex, type Path, type PathTo, parsePath, type ValueAt } from './path.ts'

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

  /** The whole document, frozen. Parts that didn't change keep their identity. */
  root(): T {
    return this.#store.root.value() as T
  }

  /** A frozen part of `root()`, or undefined where there is none. */
  get<const P extends Path>(path: PathTo<T, P>): ValueAt<T, P> | undefined {
    const segments = parsePath(path)
    const entry = this.#entry(segments)
    const value = segments.length === 0 ? this.root() : entry && valueOfEntry(entry)
    return value as ValueAt<T, P> | undefined
  }

  /** An object's keys, sorted, or a list's indexes. Empty for anything else. */
  keys(path: Path = []): string[] {
    const container = this.#container(parsePath(path))
    return container?.entries.map(({ key }, index) => (container.isList ? String(index) : key)) ?? []
  }

  /** Writes a copy of `value`, creating missing parents as objects. It replaces only what this peer has seen. */
  set<const P extends Path>(path: PathTo<T, P>, value: ValueAt<T, P>): void {
    const segments = this.#editablePath(path)
    const copy = checkedCopy(value, segments)
    const parentPath = segments.slice(0, -1)
    const parent = this.#container(parentPath)
    if (parent?.isList && listIndex(segments.at(-1) ?? '') === parent.entries.length) {
      this.#store.edit(parentPath, (edit) => edit.insert('end', [copy]))
    } else this.#store.edit(segments, (edit) => edit.set(copy))
  }

  /** Removes a field or a list element, if it is there. */
  delete<const P extends Path>(path: PathTo<T, P>): void {
    this.#store.edit(this.#editablePath(path), (edit) => edit.delete())
  }

  /** Appends to a list, which is created if it is missing. */
  push<const P extends Path>(path: PathTo<T, P, readonly unknown[]>, ...values: ItemAt<T, P>[]): void {
    const segments = this.#editablePath(path)
    this.#insert(segments, this.#elements(segments).length, 'end', values)
  }

  /** Inserts before the element at `index`, or at the end if that is the list's length. */
  insert<const P extends Path>(
    path: PathTo<T, P, readonly unknown[]>,
    index: number,
    ...values: ItemAt<T, P>[]
  ): void {
    const segments = this.#editablePath(path)
    const elements = this.#elements(segments)
    checkInteger('index', index, 0, elements.length)
    this.#insert(segments, index, gapAfter(elements[index - 1]), values)
  }

  /** Moves an element so that its index becomes `to`. It keeps its identity, and peers' edits to it. */
  move<const P extends Path>(path: PathTo<T, P, readonly unknown[]>, from: number, to: number): void {
    const segments = this.#editablePath(path)
    const elements = this.#elements(segments)
    if (elements.length === 0) throw wrongShape(segments, 'empty or missing, so nothing in it can move')
    checkInteger('from', from, 0, elements.length - 1)
    checkInteger('to', to, 0, elements.length - 1)
    const { key } = elements[from] as Entry
    const gap = gapAfter(elements[to > from ? to : to - 1])
    if (from !== to) this.#store.edit(segments, (edit) => edit.move(key, gap))
  }

  /** Adds to a number, counting a missing one as 0. Concurrent increments add up. */
  increment<const P extends Path>(path: PathTo<T, P, number>, by = 1): void {
    const segments = this.#editablePath(path)
    if (!Number.isFinite(by)) throw invalidArgument('by', 'a finite number', by)
    checkJson('value', by, segments)
    this.#store.edit(segments, (edit) => edit.increment(by))
  }

  #insert(segments: readonly string[], index: number, gap: Gap, values: readonly unknown[]): void {
    checkJson('value', [], segments)
    const copies = values.map((value, offset) => checkedCopy(value, [...segments, index + offset]))
    this.#store.edit(segments, (edit) => edit.insert(gap, copies))
  }

  #editablePath(path: unknown): string[] {
    this.view.checkEditable()
    return parsePath(path)
  }

  #entry(segments: readonly string[]): Entry | undefined {
    const last = segments.at(-1)
    return last === undefined ? undefined : this.#container(segments.slice(0, -1))?.at(last)
  }

  #container(segments: readonly string[]): Container | undefined {
    let container: Container | undefined = this.#store.root
    for (const segment of segments) container = container?.at(segment)?.child
    return container
  }

  /** None for a missing list. */
  #elements(segments: readonly string[]): readonly Entry[] {
    const container = this.#container(segments)
    if (container?.isList) return container.entries
    if (container || this.#entry(segments)) throw wrongShape(segments, 'not a list')
    return []
  }
}

function gapAfter(left: Entry | undefined): Gap {
  return left ? { after: left.key } : 'start'
}

function checkedCopy(value: unknown, path: readonly (string | number)[]): JsonValue {
  checkJson('value', value, path)
  return typeof value === 'object' ? (JSON.parse(canonicalJson(value)) as JsonValue) : value
}
