import * as Y from 'yjs'
import { detached } from '../../documents/detached.ts'
import { type Content, insertItem, itemsByKey, type SharedType } from '../../replica/yjs-internals.ts'
import { commonParts } from './common-parts.ts'
import { canStay, fieldsOf, typeIn } from './content.ts'
import { type Attributes, type Format, readFormats, readSequence, type Sequence } from './sequence.ts'
import { SequenceWriter } from './sequence-writer.ts'

/** Makes a shared type of any class show what `wanted` shows, by editing only what differs. */
export function restoreType(type: SharedType, wanted: SharedType, transaction: Y.Transaction): void {
  restoreFields(type, wanted, transaction)
  restoreSequence(type, wanted, transaction)
}

function restoreInside(
  now: Content | undefined,
  wanted: Content | undefined,
  transaction: Y.Transaction,
): void {
  const [type, wantedType] = [typeIn(now), typeIn(wanted)]
  if (type && wantedType) restoreType(type, wantedType, transaction)
}

function restoreFields(type: SharedType, wantedType: SharedType, transaction: Y.Transaction): void {
  const [fields, wantedFields] = [fieldsOf(type), fieldsOf(wantedType)]
  const items = itemsByKey(type)
  for (const key of fields.keys()) if (!wantedFields.has(key)) items.get(key)?.delete(transaction)
  for (const [key, wanted] of wantedFields) {
    let value = fields.get(key)
    if (!value || !canStay(value, wanted)) {
      value = wanted.copy()
      insertItem(transaction, type, items.get(key) ?? null, value, key)
    }
    restoreInside(value, wanted, transaction)
  }
}

function restoreSequence(type: SharedType, wantedType: SharedType, transaction: Y.Transaction): void {
  const [now, wanted] = [readSequence(type), readSequence(wantedType)]
  const formats = readFormats(wantedType)
  const eachFormat = formatWalk(formats)
  const writer = new SequenceWriter(type, transaction)
  let [nowAt, wantedAt] = [0, 0]
  for (const part of commonParts(now, wanted)) {
    writer.delete(part.now - nowAt)
    eachFormat(wantedAt, part.wanted, (from, to, attributes) => {
      for (let position = from; position < to; ) {
        const copy = copyOfRun(wanted, position, to)
        writer.insert(copy, attributes)
        restoreInside(copy, wanted.elements.get(position), transaction)
        position += copy.getLength()
      }
    })
    nowAt = part.now + part.length
    wantedAt = part.wanted + part.length
    eachFormat(part.wanted, wantedAt, (from, to, attributes) => writer.keep(to - from, attributes))
    for (let offset = 0; offset < part.length && now.elements.size > 0; offset++)
      restoreInside(
        now.elements.get(part.now + offset),
        wanted.elements.get(part.wanted + offset),
        transaction,
      )
  }
  writer.finish((formats.at(-1) as Format).attributes)
}

type FormatVisitor = (from: number, to: number, attributes: Attributes) => void

/** Returns a function that cuts ranges where the format changes. They must come from left to right. */
function formatWalk(formats: readonly Format[]): (from: number, to: number, visit: FormatVisitor) => void {
  let index = 0
  const endOfFormat = (): number => formats[index + 1]?.start ?? Infinity
  return (from, to, visit) => {
    for (let position = from; position < to; position = endOfFormat()) {
      while (endOfFormat() <= position) index++
      visit(position, Math.min(to, endOfFormat()), (formats[index] as Format).attributes)
    }
  }
}

/** As much from `from` on as one item can hold. A shared type is copied empty. */
function copyOfRun({ text, elements }: Sequence, from: number, limit: number): Content {
  const first = elements.get(from)
  if (first && !(first instanceof Y.ContentAny)) return first.copy()
  let to = from + 1
  while (to < limit && (first ? elements.get(to) instanceof Y.ContentAny : !elements.has(to))) to++
  if (!first) return new Y.ContentString(detached(text.slice(from, to)))
  return new Y.ContentAny(
    Array.from({ length: to - from }, (_, at) => elements.get(from + at)?.getContent()[0]),
  )
}
