import type { JsonDoc, Session, TextChange, Version } from 'reconverge'
import { button, html, setAttributes, setText } from '../shared/dom.ts'
import { readTodos } from '../shared/editors/todos.ts'
import { messageOf } from '../shared/format.ts'
import type { StatusLine } from '../shared/status-line.ts'
import type { Entry } from './catalogue.ts'
import { showDialog } from './dialog.ts'

const TAGS = { same: 'span', added: 'ins', removed: 'del' } as const
/** How an embedded object reads in a document's text. */
const EMBED = '\uFFFC'

/** Saves versions of one document, shows what has changed since each, and restores one. */
export function showVersions(session: Session, entry: Entry, status: StatusLine): void {
  const { versions, readOnly } = session
  const list = html('ul', { 'aria-label': 'Saved versions' })
  const detail = html('div', { class: 'version' })
  const outcome = html('p', { class: 'outcome', role: 'status' })
  const fail = (error: unknown): void => setText(outcome, messageOf(error))
  const rows = new Map<string, HTMLElement>()
  let chosen: { id: string; shown: AbortController } | undefined

  const choose = (version: Version | undefined): void => {
    chosen?.shown.abort()
    chosen = version && { id: version.id, shown: new AbortController() }
    for (const [id, row] of rows) setAttributes(row, { 'aria-current': id === version?.id && 'true' })
    if (!version || !chosen)
      return void detail.replaceChildren(html('p', {}, 'No version has been saved yet.'))
    const { signal } = chosen.shown
    const failIfShown = (error: unknown): void => void (signal.aborted || fail(error))
    const restore = async (): Promise<void> => {
      await versions.restore(version.id, { signal })
      dialog.close()
      status.say(`Restored ${nameOf(version)}`, 'good')
    }
    const actions = html(
      'div',
      { class: 'version-actions' },
      button('Restore this version', () => void restore().catch(failIfShown), { class: 'primary' }),
      button('Remove it', () => void versions.remove(version.id).catch(fail)),
    )
    detail.replaceChildren(html('p', {}, 'Waiting for a device that has this version…'))
    preview(session, entry, version, signal).then((parts) => {
      if (!signal.aborted) detail.replaceChildren(...parts, readOnly ? '' : actions)
    }, failIfShown)
  }

  const addRow = (version: Version): HTMLElement => {
    const when = new Date(version.savedAt).toLocaleString([], { dateStyle: 'medium', timeStyle: 'short' })
    const row = button(html('bdi', {}, nameOf(version)), () => choose(version))
    row.append(' ', html('small', {}, html('bdi', {}, version.author), ` · ${when}`))
    rows.set(version.id, row)
    return row
  }

  const refresh = async (wantedId = chosen?.id): Promise<void> => {
    const newestFirst = (await versions.list(entry.id)).reverse()
    if (!dialog.open) return
    const focused = document.activeElement
    list.replaceChildren(...newestFirst.map((it) => html('li', {}, rows.get(it.id) ?? addRow(it))))
    if (focused instanceof HTMLElement && list.contains(focused)) focused.focus()
    const wanted = newestFirst.find(({ id }) => id === wantedId) ?? newestFirst[0]
    if (!wanted || wanted.id !== chosen?.id) choose(wanted)
  }

  const name = html('input', {
    'aria-label': 'Name of the new version',
    placeholder: 'Name, if any',
    maxlength: 100,
    autofocus: true,
  })
  const save = async (): Promise<void> => {
    const saving = versions.save(entry.id, { name: name.value.trim() })
    name.value = ''
    setText(outcome, '')
    await refresh((await saving).id)
  }
  const onsubmit = (event: Event): void => {
    event.preventDefault()
    save().catch(fail)
  }
  const dialog = showDialog(
    'Versions',
    html('p', {}, 'Everyone in this space can read a version, also after its text has left the document.'),
    !readOnly && html('form', { class: 'field', onsubmit }, name, html('button', {}, 'Save a version')),
    html('div', { class: 'versions' }, list, detail),
    outcome,
  )
  dialog.classList.add('wide')
  const unsubscribe = versions.subscribe(() => void refresh().catch(fail))
  dialog.addEventListener('close', () => {
    unsubscribe()
    chosen?.shown.abort()
  })
  refresh().catch(fail)
}

function nameOf({ name }: Version): string {
  return name || 'Unnamed version'
}

async function preview(
  session: Session,
  { kind }: Entry,
  { id }: Version,
  signal: AbortSignal,
): Promise<Node[]> {
  const box = (label: string, parts: Node[]): Node[] => [
    html('h3', {}, label),
    html('div', { class: `changes ${kind}`, role: 'region', 'aria-label': label, tabindex: 0 }, ...parts),
  ]
  if (kind === 'todos') {
    const todos = readTodos(await session.versions.read<JsonDoc>(id, { signal }))
    const lines = todos.map(({ title, done }) => html('div', {}, `${done ? '☑' : '☐'} ${title}`))
    return box('The list as it was', lines)
  }
  const changes = await session.versions.compare(id, { signal })
  const isSame = changes.every(({ type }) => type === 'same')
  return box(isSame ? 'The text is the same now' : 'What has changed since', changes.map(changeElement))
}

function changeElement({ type, text }: TextChange): HTMLElement {
  return html(TAGS[type], {}, text.replaceAll(EMBED, '[picture]\n'))
}
