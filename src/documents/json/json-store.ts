import type * as Y from 'yjs'
import { quote, toSdkError, wrapError } from '../../base/errors.ts'
import type { DocumentView } from '../document-view.ts'
import { stampAfter, storedId } from '../stamps.ts'
import type { UndoStep } from '../undo-history.ts'
import { Container } from './container.ts'
import { JsonEdit, type Step } from './json-edit.ts'
import { RecordSet } from './record-set.ts'
import { RecordWriter } from './record-writer.ts'
import { isContainer, isValue } from './records.ts'

/** One undo step made before the stored state was read. */
interface EarlyStep {
  readonly transaction: Y.Transaction
  readonly edits: (() => void)[]
}

/** Joins the JSON records to a view: runs edits, and makes early ones again once the stored state is in. */
export class JsonStore {
  readonly #view: DocumentView
  readonly #records: RecordSet
  readonly #root: Container
  #elementCount = 0
  #early: (EarlyStep | UndoStep)[] = []

  constructor(view: DocumentView) {
    this.#view = view
    this.#records = new RecordSet(view.ydoc)
    this.#root = Container.root(this.#records)
    view.mergeStored = (showStored) => this.#editAgainAfter(showStored)
    view.undoHistory.beforeStep = (step) => this.#noteIfEarly(step)
    view.undoHistory.spares = (item) => this.#holdsLaterEdits(item)
  }

  /** Up to date, inside a transaction too. */
  get root(): Container {
    this.#records.catchUp()
    return this.#root
  }

  edit(segments: readonly string[], change: (edit: JsonEdit) => void): void {
    const steps = this.#pin(segments)
    const firstElement = this.#elementCount
    const run = (isRepeat: boolean): void => {
      const { root } = this
      // A repeat gives its elements the same keys, by which later early edits find them.
      let count = firstElement
      const writer: RecordWriter = new RecordWriter(
        this.#records,
        stampAfter(this.#records.highestStamp),
        (values) => values.map(() => storedId(writer.client, count++)),
      )
      change(new JsonEdit(writer, root, steps, isRepeat))
      this.#elementCount = Math.max(this.#elementCount, count)
      writer.commit()
    }
    this.#view.edit((transaction) => {
      run(false)
      const last = this.#early.at(-1)
      if (typeof last === 'object' && last.transaction === transaction) last.edits.push(() => run(true))
      else this.#noteIfEarly({ transaction, edits: [() => run(true)] })
    })
  }

  #noteIfEarly(step: EarlyStep | UndoStep): void {
    this.#view.editsOnLoad = this.#view.isLoading
    if (this.#view.isLoading) this.#early.push(step)
    else this.#early.length = 0
  }

  #pin(segments: readonly string[]): Step[] {
    let container: Container | undefined = this.root
    return segments.map((segment) => {
      const entry = container?.at(segment)
      const element = container?.isList ? entry?.key : undefined
      container = entry?.child
      return { segment, element }
    })
  }

  #editAgainAfter(showStored: () => void): void {
    const view = this.#view
    const early = this.#early.splice(0)
    if (early.length > 0) {
      const own = this.#records.all().filter(({ item }) => item.id.client === view.ydoc.clientID)
      view.editOnLoad(() => this.#records.write(own, []), 'ignored')
      view.undoHistory.clear()
    }
    showStored()
    for (const step of early) {
      if (typeof step === 'string') this.#guarded(() => view.undoHistory.take(step))
      else view.editOnLoad(() => step.edits.forEach(this.#guarded))
    }
  }

  /** One early edit that fails must not cost the others. */
  readonly #guarded = (edit: () => void): void => {
    try {
      edit()
    } catch (cause) {
      const { id } = this.#view
      const { code } = toSdkError('Internal', '', cause)
      this.#view.loseEdit(
        wrapError(code, `An edit made before ${quote(id)} was loaded does not fit it`, cause),
      )
    }
  }

  /** Undoing the edit that created a container or a counter must not take peers' additions with it. */
  #holdsLaterEdits(item: Y.Item): boolean {
    const records = this.#records
    records.catchUp()
    const record = records.recordOf(item)
    if (!record) return false
    const beside = [...(records.slotsOf(record.parent).get(record.key) ?? [])]
    if (record.type === 'zero') return beside.some((it) => it.type === 'add' && it.target === record.id)
    if (!isContainer(record) || beside.some((it) => it !== record && it.id === record.id)) return false
    return [...records.slotsOf(record.id).values()].some((slot) =>
      [...slot].some((it) => (record.type === 'list' ? it.type === 'item' : isValue(it))),
    )
  }
}
