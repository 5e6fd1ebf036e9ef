// Like `JsonDoc.update`, but a version knows which list element is which, and which values are atomic. An element
// comes back under its old key, so two peers that restore it at once get it once.

import type * as Y from 'yjs'
import { isPlainObject } from '../../base/json.ts'
import { canonicalJson, equalJson } from '../../documents/canonical-json.ts'
import { Container, type Entry } from '../../documents/json/container.ts'
import { valueOfEntry } from '../../documents/json/entry-table.ts'
import { RecordSet } from '../../documents/json/record-set.ts'
import { homeOf, type Parent, RecordWriter } from '../../documents/json/record-writer.ts'
import { isPlacement, ROOT_ID } from '../../documents/json/records.ts'
import { stampAfter } from '../../documents/stamps.ts'

/** Throws `LimitExceeded`, and has then written nothing, if the difference is more than one edit may have. */
export function restoreJson(doc: Y.Doc, wantedDoc: Y.Doc): void {
  const [records, wanted] = [RecordSet.readOnce(doc), RecordSet.readOnce(wantedDoc)]
  const writer = new RecordWriter(records, stampAfter(records.highestStamp))
  restoreContent(writer, { id: ROOT_ID, container: Container.root(records) }, Container.root(wanted))
  writer.commit()
}

function restoreContent(writer: RecordWriter, parent: Parent, wanted: Container): void {
  const wantedEntries = wanted.entries.toArray()
  const entries = new Map(parent.container?.entries.toArray().map((entry) => [entry.key, entry]))
  const partners = new Map<Entry, Entry>()
  for (const entry of wantedEntries) {
    const partner = entries.get(entry.key)
    if (partner) partners.set(entry, partner)
    entries.delete(entry.key)
  }
  if (wanted.isList) pairRewritten(wantedEntries, entries, partners)
  for (const key of entries.keys()) writer.clear(parent, key)
  for (const entry of wantedEntries) restoreEntry(writer, parent, partners.get(entry), entry)
}

/** `set` gives every element of a list a new key. This finds them again among the `spare` ones, and takes them out. */
function pairRewritten(
  wanted: readonly Entry[],
  spare: Map<string, Entry>,
  partners: Map<Entry, Entry>,
): void {
  if (spare.size === 0) return
  const byName = new Map<string, Entry[]>()
  for (const entry of [...spare.values()].reverse()) {
    const name = nameOf(entry)
    if (!byName.get(name)?.push(entry)) byName.set(name, [entry])
  }
  for (const entry of wanted) {
    const partner = partners.has(entry) ? undefined : byName.get(nameOf(entry))?.pop()
    if (!partner) continue
    partners.set(entry, partner)
    spare.delete(partner.key)
  }
}

function nameOf(entry: Entry): string {
  const value = valueOfEntry(entry)
  const id: unknown = isPlainObject(value) ? value.id : undefined
  return typeof id === 'string' || typeof id === 'number' ? `id ${canonicalJson(id)}` : canonicalJson(value)
}

function restoreEntry(writer: RecordWriter, parent: Parent, entry: Entry | undefined, wanted: Entry): void {
  const { key } = entry ?? wanted
  const { position } = wanted.slot
  // A peer's edit that crossed the deletion of this entry may have left records here.
  if (!entry) writer.clear(parent, key)
  if (position !== undefined && position !== entry?.slot.position) {
    if (entry && parent.container) writer.moveTo(parent.container, entry, position)
    else writer.add(parent.id, key, { type: 'item', position })
  }
  if (entry && equalJson(valueOfEntry(entry), valueOfEntry(wanted)) && isAtomicAlike(entry, wanted)) return

  const { child } = wanted
  if (entry && child && entry.child?.isList === child.isList) {
    restoreContent(writer, writer.enter(entry), child)
    return
  }
  if (entry) writer.clear(parent, key, isPlacement)
  const home = homeOf(parent, entry)
  if (child) {
    const id = writer.add(home, key, { type: child.isList ? 'list' : 'object' })
    restoreContent(writer, { id, container: undefined }, child)
  } else writer.add(home, key, { type: 'value', value: wanted.slot.value })
}

/** Whether two equal values are atomic in the same places. */
function isAtomicAlike({ child: one }: Entry, { child: other }: Entry): boolean {
  if (!one || !other) return one === other
  const others = other.entries.toArray()
  return one.entries.toArray().every((entry, index) => isAtomicAlike(entry, others[index] as Entry))
}
