// Between the text of records and their bytes, many at a time, since a large document has hundreds of thousands.

import { fromUtf8, utf8 } from '../../base/bytes.ts'

/** Also bounds memory: one live record keeps the whole buffer that it was encoded into. */
const BATCH_LENGTH = 256
/** Longer records gain nothing from being parsed together. */
const MAX_BATCH_BYTES = 64 * 1024
const [LINE_BREAK, COMMA, OPEN, CLOSE, CLOSE_BRACE] = [0x0a, 0x2c, 0x5b, 0x5d, 0x7d]

export function encodeRecords(texts: readonly string[]): Uint8Array[] {
  const records: Uint8Array[] = []
  for (let first = 0; first < texts.length; first += BATCH_LENGTH) {
    const lines = utf8(`${texts.slice(first, first + BATCH_LENGTH).join('\n')}\n`)
    for (let start = 0; start < lines.length; ) {
      const end = lines.indexOf(LINE_BREAK, start)
      records.push(lines.subarray(start, end))
      start = end + 1
    }
  }
  return records
}

/** Tells `visit` the JSON in each record, or undefined for one that holds none. */
export function parseRecords(
  records: readonly Uint8Array[],
  visit: (fields: unknown, index: number) => void,
): void {
  for (let first = 0; first < records.length; first += BATCH_LENGTH) {
    const batch = records.slice(first, first + BATCH_LENGTH)
    const parsed = (batch.length > 1 ? parseTogether(batch) : undefined) ?? batch.map(parse)
    for (let at = 0; at < parsed.length; at++) visit(parsed[at], first + at)
  }
}

function parse(bytes: Uint8Array): unknown {
  try {
    return JSON.parse(fromUtf8(bytes))
  } catch {
    return undefined
  }
}

/**
 * Parses them as one list. Undefined unless that surely gives what each would give alone, since two broken records
 * could add up to sound ones. No string can span the line break between two. So if each begins with a bracket, and
 * the result's lists hold only scalars, then each has begun an element, and the count shows that it held no more.
 */
function parseTogether(records: readonly Uint8Array[]): unknown[] | undefined {
  const length = records.reduce((sum, record) => sum + record.length + 2, 1)
  if (length > MAX_BATCH_BYTES || !records.every(looksFlat)) return undefined
  const joined = new Uint8Array(length)
  let end = 0
  for (const record of records) {
    joined[end] = end === 0 ? OPEN : COMMA
    joined[end + 1] = LINE_BREAK
    joined.set(record, end + 2)
    end += record.length + 2
  }
  joined[end] = CLOSE
  const all = parse(joined)
  const isFlat = (fields: unknown): boolean =>
    Array.isArray(fields) && fields.every((it) => typeof it !== 'object' || it === null)
  return Array.isArray(all) && all.length === records.length && all.every(isFlat) ? all : undefined
}

/** Extras end a record with a brace. */
function looksFlat(record: Uint8Array): boolean {
  return record[0] === OPEN && record[record.length - 2] !== CLOSE_BRACE
}
