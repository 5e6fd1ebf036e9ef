import { quote, toSdkError, wrapError } from '../../base/errors.ts'
import type { JsonValue } from '../../base/json.ts'
import { canonicalJson } from '../canonical-json.ts'
import type { DocumentView } from '../document-view.ts'
import { stampAfter, storedId } from '../stamps.ts'
import type { UndoStep } from '../undo-history.ts'
import { Container } from './container.ts'
import { JsonEdit, type Renamed, type Step } from './json-edit.ts'
import { JsonSteps } from './json-steps.ts'
import { ListOrder } from './list-order.ts'
import { RecordSet } from './record-set.ts'
import { RecordWriter } from './record-writer.ts'

/** One undo step made before the stored state was read. */
interface EarlyStep {
  /** Its undo group, or else its transaction. */
  readonly within: object
  readonly edits: (() => void)[]
}

type Change = (edit: JsonEdit, values: readonly JsonValue[]) => void

/** Joins the JSON records to a view: runs edits, and makes early ones again once the stored state is in. */
export class JsonStore {
  readonly #view: DocumentView
  readonly #records: RecordSet
  readonly #root: Container
  readonly #order = new ListOrder()
  readonly #renamed = new Map<string, string>()
  #elementCount = 0
  #early: (EarlyStep | UndoStep)[] = []

  constructor(view: DocumentView) {
    this.#view = view
    this.#records = new RecordSet(view.ydoc)
    this.#root = Container.root(this.#records)
    view.mergeStored = (showStored) => this.#editAgainAfter(showStored)
    view.undoHistory.beforeStep = (step) => this.#noteIfEarly(step)
    view.undoHistory.use(this.#records.array, new JsonSteps(this.#records))
  }

  /** Up to date, inside a transaction too. */
  get root(): Container {
    this.#records.catchUp()
    return this.#root
  }

  /** `change` gets `values`, or a copy of them if it has to run again later. */
  edit(segments: readonly string[], change: Change, values: readonly JsonValue[] = []): void {
    const steps = this.#pin(segments)
    const firstElement = this.#elementCount
    this.#editAndNote(
      () => this.#run(steps, (edit) => change(edit, values), firstElement),
      () => {
        const copies = copyOf(values)
        // A repeat gives its elements the same keys, by which later early edits find them.
        return () => this.#run(steps, (edit) => change(edit, copies), firstElement, this.#renamed)
      },
    )
  }

  /** A repeat of an update matches stored elements, so later early edits must learn their keys. */
  update(segments: readonly string[], value: JsonValue): void {
    const steps = this.#pin(segments)
    const run = (given: JsonValue, renamed?: Renamed): JsonEdit =>
      this.#run(steps, (edit) => edit.update(given), this.#elementCount, renamed)
    this.#editAndNote(
      () => run(value),
      (edit) => {
        const [copy, before] = [copyOf(value), edit.elementKeys()]
        return () => {
          const after = run(copy, this.#renamed).elementKeys()
          for (const [place, key] of before) this.#renamed.set(key, after.get(place) ?? key)
        }
      },
    )
  }

  #editAndNote(run: () => JsonEdit, prepareRepeat: (edit: JsonEdit) => () => void): void {
    this.#view.edit((transaction) => {
      const edit = run()
      const edits = this.#view.isLoading ? [prepareRepeat(edit)] : []
      const last = this.#early.at(-1)
      const within = this.#view.undoHistory.group ?? transaction
      if (typeof last === 'object' && last.within === within) last.edits.push(...edits)
      else this.#noteIfEarly({ within, edits })
    })
  }

  #run(
    steps: readonly Step[],
    change: (edit: JsonEdit) => void,
    firstElement: number,
    renamed?: Renamed,
  ): JsonEdit {
    const { root } = this
    let count = firstElement
    const writer: RecordWriter = new RecordWriter(this.#records, stampAfter(this.#records.highestStamp), {
      keys: (values) => values.map(() => storedId(writer.client, count++)),
      position: this.#order.between,
    })
    const edit = new JsonEdit(writer, root, steps, renamed)
    change(edit)
    this.#elementCount = Math.max(this.#elementCount, count)
    writer.commit()
    this.#records.catchUp()
    return edit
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
      this.#records.catchUp()
      const own = this.#records.all().filter(({ item }) => item.id.client === view.ydoc.clientID)
      view.editOnLoad(() => this.#records.write(own, []), 'ignored')
      view.undoHistory.clear()
    }
    showStored()
    for (const step of early) {
      if (typeof step === 'string') this.#guarded(() => view.undoHistory.take(step))
      else view.editOnLoad(() => step.edits.forEach(this.#guarded))
    }
    this.#renamed.clear()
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
}

function copyOf<Value extends JsonValue>(value: Value): Value {
  return JSON.parse(canonicalJson(value)) as Value
}
