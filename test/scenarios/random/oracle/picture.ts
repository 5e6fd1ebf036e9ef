import * as Y from 'yjs'
import { describeJson, describeValue, withoutScribbles } from './normal-form.ts'

/** One character, value, attribute, embed or nested type. */
interface Cell {
  readonly place: string
  /** Undefined once Yjs has thrown deleted content away. */
  readonly value: string | undefined
  readonly deleted: boolean
}

/**
 * What a document shows at one moment, in order. Each cell goes by its Yjs id, so a copy that has had more
 * edits since can still be held to every one of them.
 */
export class Picture {
  readonly cells = new Map<string, Cell>()
  readonly #clocks: Map<number, number>
  readonly #keepsHistory: boolean

  constructor(ydoc: Y.Doc) {
    this.#clocks = Y.snapshot(ydoc).sv
    this.#keepsHistory = !ydoc.gc
    for (const name of [...ydoc.share.keys()].sort()) this.#addType(ydoc.share.get(name), name)
  }

  /** All that is not deleted, for comparing copies that should be equal. */
  get visible() {
    return [...this.cells].flatMap(([id, { place, value, deleted }]) =>
      deleted ? [] : `${id} ${place} ${value}`,
    )
  }

  /**
   * How a `later` copy fails to show this picture. It may have more, and may have deleted what `witness`, a
   * view of that copy, no longer shows either.
   */
  missingFrom(later: Picture, witness?: Picture) {
    const problems = [...this.cells].flatMap(([id, cell]) => {
      const problem = this.#compare(cell, later.#find(id), witness?.#shows(id))
      return problem ? [`${cell.place} ${id} ${cell.value?.slice(0, 80)} ${problem}`] : []
    })
    const order = (picture: Picture) =>
      [...picture.cells.keys()].filter((id) => this.#shows(id) && later.#shows(id))
    return problems.length === 0 && `${order(this)}` !== `${order(later)}` ? ['the order differs'] : problems
  }

  #compare(cell: Cell, found: Partial<Cell> | undefined, isStillShown = false) {
    if (!found) return 'is missing'
    if (cell.deleted && !found.deleted) return 'is not deleted'
    if (found.deleted && isStillShown) return 'is deleted'
    if (found.deleted && !(this.#keepsHistory && cell.value !== undefined)) return undefined
    if (found.value === undefined) return 'is gone from the history'
    const isSame =
      found.place === cell.place && withoutScribbles(found.value) === withoutScribbles(cell.value)
    return isSame ? undefined : `has become ${found.place} ${found.value.slice(0, 80)}`
  }

  #shows(id: string) {
    return this.cells.get(id)?.deleted === false
  }

  /** What was inside a deleted type leaves no cell, but the clocks still count it. */
  #find(id: string) {
    const [client, clock] = id.split('@').map(Number)
    return this.cells.get(id) ?? (clock < (this.#clocks.get(client) ?? 0) ? { deleted: true } : undefined)
  }

  #addType(type: Y.AbstractType<unknown>, place: string) {
    for (const item of Y.getTypeChildren(type)) this.#addItem(item, place)
    for (const key of [...type._map.keys()].sort())
      for (let item = type._map.get(key); item; item = item.left) this.#addItem(item, `${place}.${key}`)
  }

  #addItem({ id, length, content, deleted }: Y.Item, place: string) {
    const values = describeContent(content)
    for (let offset = 0; offset < length; offset++)
      this.cells.set(`${id.client}@${id.clock + offset}`, { place, value: values[offset], deleted })
    if (content instanceof Y.ContentType) this.#addType(content.type, `${place}/${id.client}@${id.clock}`)
  }
}

function describeContent(content: Y.Item['content']): string[] {
  if (content instanceof Y.ContentString) return content.str.toWellFormed().split('')
  if (content instanceof Y.ContentFormat) return [`<attribute ${content.key} ${describeJson(content.value)}>`]
  if (content instanceof Y.ContentEmbed) return [`<embed ${describeJson(content.embed)}>`]
  if (content instanceof Y.ContentDoc) return [`<subdocument ${content.doc.guid}>`]
  if (content instanceof Y.ContentType) return [`<${content.type.nodeName ?? content.type.constructor.name}>`]
  return content.getContent().map((value) => describeValue(value))
}
