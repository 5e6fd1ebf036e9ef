import type { JsonObject, JsonValue } from '../../base/json.ts'
import { equalJson, isList } from '../canonical-json.ts'
import type { Container, Entry } from './container.ts'
import { valueOfEntry } from './entry-table.ts'
import { longestIncreasing, matchElements, NO_MATCH } from './list-matching.ts'
import type { Parent, RecordWriter } from './record-writer.ts'
import { isAtomic } from './records.ts'

/** Writes the difference between what a slot shows and `value`. */
export function updateSlot(writer: RecordWriter, parent: Parent, key: string, value: JsonValue): void {
  updateEntry(writer, parent, key, parent.container?.entry(key), value)
}

/** Writes the difference between what a container shows and `value`, which is of its type. */
export function updateContent(writer: RecordWriter, parent: Parent, value: Extract<JsonValue, object>): void {
  if (isList(value)) updateList(writer, parent, value)
  else updateObject(writer, parent, value)
}

function updateEntry(
  writer: RecordWriter,
  parent: Parent,
  key: string,
  entry: Entry | undefined,
  value: JsonValue,
): void {
  if (entry && equalJson(valueOfEntry(entry), value)) return
  if (entry && isAtomic(entry.slot.winner)) writer.setAtomic(parent, key, value)
  else if (
    entry?.child &&
    typeof value === 'object' &&
    value !== null &&
    entry.child.isList === isList(value)
  )
    updateContent(writer, writer.enter(entry), value)
  else writer.set(parent, key, value)
}

function updateObject(writer: RecordWriter, parent: Parent, value: JsonObject): void {
  const entries = new Map(parent.container?.entries.toArray().map((entry) => [entry.key, entry]))
  for (const key of entries.keys()) if (!Object.hasOwn(value, key)) writer.clear(parent, key)
  for (const key of Object.keys(value).sort())
    updateEntry(writer, parent, key, entries.get(key), value[key] as JsonValue)
}

function updateList(writer: RecordWriter, parent: Parent, values: readonly JsonValue[]): void {
  const list = parent.container as Container
  const entries = list.entries.toArray()
  const sources = matchElements(list.value() as readonly JsonValue[], values)
  const matched = new Set(sources)
  for (const [index, { key }] of entries.entries()) if (!matched.has(index)) writer.clear(parent, key)

  // As many elements as possible stay where they are. The others go right after the last one that stays.
  const staying = longestIncreasing(sources)
  let left: string | undefined
  let right = entries[0]?.slot.position
  let added: JsonValue[] = []
  const insertAdded = (): void => {
    if (added.length === 0) return
    left = writer.insert(parent.id, [left, right], added)
    added = []
  }
  values.forEach((value, index) => {
    const source = sources[index] ?? NO_MATCH
    const entry = entries[source]
    if (!entry) {
      added.push(value)
      return
    }
    insertAdded()
    if (staying.has(source)) [left, right] = [entry.slot.position, entries[source + 1]?.slot.position]
    else left = writer.move(list, entry, [left, right])
    updateEntry(writer, parent, entry.key, entry, value)
  })
  insertAdded()
}
