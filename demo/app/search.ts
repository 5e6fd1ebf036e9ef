import type { Session } from 'reconverge'
import { fieldsOf, textOf } from '../shared/format.ts'
import type { Entry } from './catalogue.ts'

/** How many characters of a document's text a result shows on each side of the match. */
const [CONTEXT_BEFORE, CONTEXT_AFTER] = [14, 60]

export interface Found extends Entry {
  /** Unless only the title matches. */
  readonly excerpt?: readonly [before: string, match: string, after: string]
}

/** Searches titles and texts. It opens no document, and reads each again only after it has changed. */
export class Search {
  readonly #session: Session
  readonly #texts = new Map<string, string>()
  readonly #current = new Set<string>()
  #reading: Promise<unknown> = Promise.resolve()

  /** `onChange` hears when a search may have other results. */
  constructor(session: Session, onChange: () => void) {
    this.#session = session
    session.subscribe((event) => {
      if (event.type !== 'documentChanged' && event.type !== 'documentDeleted') return
      if (event.type === 'documentDeleted') this.#texts.delete(event.documentId)
      if (this.#current.delete(event.documentId)) onChange()
    })
  }

  async find(query: string, entries: readonly Entry[]): Promise<Found[]> {
    const reading = this.#reading.then(() => this.#read(entries))
    this.#reading = Promise.allSettled([reading])
    await reading
    const pattern = new RegExp(query.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&').replace(/\s+/g, ' '), 'iu')
    return entries.flatMap((entry) => {
      const text = this.#texts.get(entry.id) ?? ''
      const match = pattern.exec(text)
      if (match) return [{ ...entry, excerpt: excerptOf(text, match.index, match.index + match[0].length) }]
      return pattern.test(entry.title) ? [entry] : []
    })
  }

  async #read(entries: readonly Entry[]): Promise<void> {
    const ids = entries.map(({ id }) => id).filter((id) => !this.#current.has(id))
    // Noted first, so that a change during the reading isn't missed.
    for (const id of ids) this.#current.add(id)
    try {
      for await (const { id, content } of this.#session.readDocs(ids))
        this.#texts.set(id, wordsOf(content).replace(/[\s\uFFFC]+/g, ' '))
    } catch (error) {
      for (const id of ids) this.#current.delete(id)
      throw error
    }
  }
}

function wordsOf(content: unknown): string {
  if (typeof content === 'string') return content
  const { items } = fieldsOf(content)
  return Array.isArray(items) ? items.map((item) => textOf(fieldsOf(item).title)).join(' · ') : ''
}

function excerptOf(text: string, start: number, end: number): NonNullable<Found['excerpt']> {
  const from = Math.max(0, start - CONTEXT_BEFORE)
  // It starts at a word, where there is one.
  const before = from === 0 ? text.slice(0, start) : `…${text.slice(from, start).replace(/^\S* /, '')}`
  return [before, text.slice(start, end), text.slice(end, end + CONTEXT_AFTER)]
}
