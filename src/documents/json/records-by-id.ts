import type * as Y from 'yjs'
import type { JsonRecord } from './records.ts'

const PAGE_LENGTH = 64

interface Page {
  readonly records: (JsonRecord | undefined)[]
  count: number
}

/** Records by their Yjs id. Clocks are consecutive, so pages of them take a fraction of a map's time and memory. */
export class RecordsById {
  readonly #pages = new Map<number, Map<number, Page>>()

  get({ client, clock }: Y.ID): JsonRecord | undefined {
    return this.#pages.get(client)?.get(pageOf(clock))?.records[clock % PAGE_LENGTH]
  }

  add(record: JsonRecord): void {
    const { client, clock } = record.item.id
    let pages = this.#pages.get(client)
    if (!pages) {
      pages = new Map()
      this.#pages.set(client, pages)
    }
    let page = pages.get(pageOf(clock))
    if (!page) {
      page = { records: new Array(PAGE_LENGTH), count: 0 }
      pages.set(pageOf(clock), page)
    }
    page.records[clock % PAGE_LENGTH] = record
    page.count++
  }

  /** Returns the record, if there was one. */
  delete({ client, clock }: Y.ID): JsonRecord | undefined {
    const pages = this.#pages.get(client)
    const page = pages?.get(pageOf(clock))
    const record = page?.records[clock % PAGE_LENGTH]
    if (!page || !record) return undefined
    page.records[clock % PAGE_LENGTH] = undefined
    if (--page.count === 0) pages?.delete(pageOf(clock))
    return record
  }
}

function pageOf(clock: number): number {
  return Math.floor(clock / PAGE_LENGTH)
}
