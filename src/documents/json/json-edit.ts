import { quote, SdkError } from '../../base/errors.ts'
import { isPlainObject, type JsonValue } from '../../base/json.ts'
import { clientOf } from '../stamps.ts'
import type { Container, Entry } from './container.ts'
import type { Parent, RecordWriter } from './record-writer.ts'
import { ROOT_ID } from './records.ts'
import { isNumber, total } from './slot.ts'

/** A segment of a path. `element` is the list element that it named when the edit was made. */
export interface Step {
  readonly segment: string
  readonly element: string | undefined
}

/** A place in a list: at either end, or after the element with this key. */
export type Gap = 'start' | 'end' | { after: string }

/** One edit at one path. Each method throws `InvalidArgument` if the document has another shape there. */
export class JsonEdit {
  readonly #writer: RecordWriter
  readonly #root: Parent
  readonly #steps: readonly Step[]
  readonly #replacesScalars: boolean

  /** `replacesScalars` is for an edit that the app made before it could see what is in its way. */
  constructor(writer: RecordWriter, root: Container, steps: readonly Step[], replacesScalars: boolean) {
    this.#writer = writer
    this.#root = { id: ROOT_ID, container: root }
    this.#steps = steps
    this.#replacesScalars = replacesScalars
  }

  set(value: JsonValue): void {
    if (this.#steps.length > 0) this.#writer.set(...this.#slot(), value)
    else if (isPlainObject(value)) this.#writer.fill(this.#root, value)
    else throw this.#wrongShape(0, 'always an object')
  }

  delete(): void {
    let container = this.#root.container
    for (const step of this.#steps.slice(0, -1)) container = entryAt(container, step)?.child
    const last = this.#steps.at(-1)
    if (!last) this.#writer.fill(this.#root, {})
    else if (entryAt(container, last)) this.#writer.clear(...this.#slot())
  }

  insert(gap: Gap, values: readonly JsonValue[]): void {
    const list = this.#list()
    this.#writer.insert(list, indexOfGap(list.container, gap), values)
  }

  move(key: string, gap: Gap): void {
    const { container } = this.#list()
    const entry = container?.entry(key)
    if (!container || !entry) throw this.#wrongShape(this.#steps.length, 'without the element to move')
    const index = indexOfGap(container, gap)
    const [left, right] = [container.entries[index - 1], container.entries[index]]
    const position = this.#writer.positionBetween(left?.slot.position, right?.slot.position)
    this.#writer.drop(container.recordsAt(key).filter(({ type }) => type === 'move'))
    this.#writer.add(entry.slot.winner.parent, key, { type: 'move', position })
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
    const { winner, adds, scalar } = entry.slot
    const wanted = Number(scalar) + by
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
    writer.add(winner.parent, key, { type: 'add', target: winner.id, amount: sum ?? by }, replaced?.id)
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
    const entry = entryAt(parent.container, step)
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
    const { winner, isUntouched } = entry.slot
    // Or another template's value of another type could win over the container, and hide this edit.
    if (isUntouched) this.#writer.add(winner.parent, key, { type: 'add', target: winner.id, amount: 0 })
    return { id: winner.id, container: entry.child }
  }

  /** Returns the stored container into which the slot's new value goes. */
  #makeRoom(parent: Parent, key: string, depth: number, problem: string): string {
    const entry = parent.container?.entry(key)
    if (!entry) return parent.id
    if (entry.child || !this.#replacesScalars) throw this.#wrongShape(depth, problem)
    this.#writer.clear(parent, key, (record) => 'position' in record)
    return entry.slot.winner.parent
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

function entryAt(container: Container | undefined, { segment, element }: Step): Entry | undefined {
  return element === undefined ? container?.at(segment) : container?.entry(element)
}

function indexOfGap(list: Container | undefined, gap: Gap): number {
  if (!list || gap === 'start') return 0
  const left = gap === 'end' ? undefined : list.entry(gap.after)
  return left ? list.indexOf(left) + 1 : list.entries.length
}
