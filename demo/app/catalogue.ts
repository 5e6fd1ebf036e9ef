import type { JsonDoc, Session } from 'reconverge'
import { fieldsOf, randomId, textOf } from '../shared/format.ts'

export const KINDS = { notes: 'Notes', page: 'Page', todos: 'To-dos' }
export type Kind = keyof typeof KINDS

export interface Entry {
  readonly id: string
  readonly kind: Kind
  readonly title: string
}

const WELCOME = `This page lives in your browser, and in those of the people you share it with. No server has a copy.

Share a link, and type together. Switch off the network, and go on typing. When you meet again, every edit from both sides is there.`

/** The list of a space's documents, which is itself a shared document. */
export class Catalogue {
  readonly doc: JsonDoc
  readonly #session: Session

  constructor(session: Session) {
    this.#session = session
    this.doc = session.openJsonDoc('catalogue')
  }

  /** Oldest first. */
  entries(): Entry[] {
    return this.doc
      .keys()
      .map((id) => ({ id, fields: this.#fields(id) }))
      .filter(({ fields }) => fields.deleted !== true && Object.hasOwn(KINDS, textOf(fields.kind)))
      .sort((a, b) => textOf(a.fields.created).localeCompare(textOf(b.fields.created)))
      .map(({ id, fields }) => ({ id, kind: fields.kind as Kind, title: textOf(fields.title) }))
  }

  add(kind: Kind, title: string, id = randomId()): string {
    this.doc.set([id], { kind, title, created: new Date().toISOString() })
    return id
  }

  /** Only in a space that has never had a document. */
  addWelcome(): void {
    if (this.doc.keys().length > 0) return
    this.#session.openRichTextDoc('welcome', { initial: WELCOME })
    this.add('page', 'Welcome', 'welcome')
  }

  rename(id: string, title: string): void {
    this.doc.set([id, 'title'], title)
  }

  /** The entry stays, marked, so that a backup can bring the document back under its title. */
  async remove(id: string): Promise<void> {
    this.doc.set([id, 'deleted'], true)
    await this.#session.deleteDoc(id)
  }

  /** Merges a backup in. A deleted id is retired for good, so such a document returns under a new one. */
  async restore(backup: Uint8Array): Promise<void> {
    const revived = new Map<string, string>()
    await this.#session.import(backup, {
      rename: (id) => {
        const latest = this.#latestIdOf(id)
        if (this.#fields(latest).deleted !== true) return latest
        const newId = revived.get(latest) ?? randomId()
        revived.set(latest, newId)
        return newId
      },
    })
    const held = new Set((await this.#session.listDocuments()).map(({ id }) => id))
    for (const [oldId, newId] of revived) {
      if (!held.has(newId)) continue
      const { kind, title } = this.#fields(oldId)
      this.add(textOf(kind) as Kind, textOf(title), newId)
      this.doc.set([oldId, 'restoredAs'], newId)
    }
  }

  #latestIdOf(id: string): string {
    const chain = new Set([id])
    for (const link of chain) chain.add(textOf(this.#fields(link).restoredAs) || link)
    return [...chain].at(-1) ?? id
  }

  #fields(id: string): Record<string, unknown> {
    return fieldsOf(this.doc.get([id]))
  }
}
