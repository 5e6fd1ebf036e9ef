import type { Session } from 'reconverge'
import { button, html, setAttributes, setText } from '../shared/dom.ts'
import type { StatusLine } from '../shared/status-line.ts'
import { type Catalogue, type Entry, KINDS, type Kind } from './catalogue.ts'
import { type Found, Search } from './search.ts'

interface LibraryOptions {
  readonly session: Session
  readonly catalogue: Catalogue
  readonly status: StatusLine
  open(id: string, isNew: boolean): void
}

type Row = Record<'item' | 'link' | 'title' | 'excerpt', HTMLElement>

/** The list of documents, a search over them, and the buttons that add one. Returns a function that draws it anew. */
export function mountLibrary(parent: HTMLElement, { session, catalogue, status, open }: LibraryOptions) {
  const list = html('ul')
  const rows = new Map<string, Row>()
  const count = html('small', { role: 'status' })
  const search = new Search(session, () => draw())
  const query = html('input', {
    type: 'search',
    'aria-label': 'Search',
    placeholder: 'Search',
    oninput: () => draw(),
  })
  const add = (kind: Kind): void => {
    query.value = ''
    open(catalogue.add(kind, ''), true)
  }
  const adders = Object.entries(KINDS).map(([kind, name]) =>
    button(`+ ${name}`, () => add(kind as Kind), { 'aria-label': `New ${name.toLowerCase()}` }),
  )
  parent.append(
    html('div', { class: 'library-title' }, html('h2', {}, 'Documents'), count),
    query,
    list,
    session.readOnly ? '' : html('div', { class: 'adders' }, ...adders),
  )

  const addRow = ({ id, kind }: Entry): Row => {
    const [title, excerpt] = [html('bdi'), html('span', { class: 'excerpt', dir: 'auto' })]
    const link = button(title, () => open(id, false))
    link.append(' ', html('small', {}, KINDS[kind]), excerpt)
    const row = { item: html('li', {}, link), link, title, excerpt }
    rows.set(id, row)
    return row
  }

  let latest: { entries: readonly Entry[]; current?: Entry } = { entries: [] }
  const show = (entries: readonly Found[], note: string): void => {
    setText(count, note)
    const ids = new Set(entries.map(({ id }) => id))
    for (const [id, { item }] of rows) {
      if (ids.has(id)) continue
      item.remove()
      rows.delete(id)
    }
    for (const [index, entry] of entries.entries()) {
      const { item, link, title, excerpt } = rows.get(entry.id) ?? addRow(entry)
      setText(title, entry.title || 'Untitled')
      const [before = '', match, after = ''] = entry.excerpt ?? []
      excerpt.replaceChildren(...(match ? [before, html('mark', {}, match), after] : []))
      setAttributes(link, { 'aria-current': entry.id === latest.current?.id && 'true' })
      if (list.children[index] !== item) list.insertBefore(item, list.children[index] ?? null)
    }
  }

  const draw = (): void => {
    const words = query.value.trim()
    if (words === '') return void show(latest.entries, '')
    search.find(words, latest.entries).then((found) => {
      if (query.value.trim() === words) show(found, `${found.length} found`)
    }, status.fail)
  }

  return (entries: readonly Entry[], current: Entry | undefined): void => {
    latest = { entries, current }
    draw()
  }
}
