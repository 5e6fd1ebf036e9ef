import { button, html, setAttributes, setText } from '../shared/dom.ts'
import { type Catalogue, type Entry, KINDS, type Kind } from './catalogue.ts'

interface LibraryOptions {
  readonly catalogue: Catalogue
  readonly readOnly: boolean
  open(id: string, isNew: boolean): void
}

/** The list of documents, and the buttons that add one. Returns a function that draws it anew. */
export function mountLibrary(parent: HTMLElement, { catalogue, readOnly, open }: LibraryOptions) {
  const list = html('ul')
  const rows = new Map<string, { item: HTMLElement; link: HTMLElement; title: HTMLElement }>()
  const adders = Object.entries(KINDS).map(([kind, name]) =>
    button(`+ ${name}`, () => open(catalogue.add(kind as Kind, ''), true), {
      'aria-label': `New ${name.toLowerCase()}`,
    }),
  )
  parent.append(
    html('h2', {}, 'Documents'),
    list,
    readOnly ? '' : html('div', { class: 'adders' }, ...adders),
  )

  const addRow = ({ id, kind }: Entry) => {
    const title = html('bdi')
    const link = button(title, () => open(id, false))
    link.append(' ', html('small', {}, KINDS[kind]))
    const row = { item: html('li', {}, link), link, title }
    rows.set(id, row)
    return row
  }

  return (entries: readonly Entry[], current: Entry | undefined): void => {
    for (const [id, { item }] of rows) {
      if (entries.some((entry) => entry.id === id)) continue
      item.remove()
      rows.delete(id)
    }
    for (const [index, entry] of entries.entries()) {
      const { item, link, title } = rows.get(entry.id) ?? addRow(entry)
      setText(title, entry.title || 'Untitled')
      setAttributes(link, { 'aria-current': entry === current && 'true' })
      if (list.children[index] !== item) list.insertBefore(item, list.children[index] ?? null)
    }
  }
}
