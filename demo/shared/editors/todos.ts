import type { JsonDoc, Session } from 'reconverge'
import { html, icon, iconButton, setAttributes } from '../dom.ts'
import { fieldsOf, randomId, textOf } from '../format.ts'
import { avatar } from '../people.ts'
import type { CloseEditor, EditorOptions } from './editor.ts'

export interface Todo {
  id: string
  title: string
  done: boolean
}

export function readTodos(doc: JsonDoc): Todo[] {
  const items = doc.get('items')
  return (Array.isArray(items) ? items : []).map((item, index) => {
    const { id, title, done } = fieldsOf(item)
    return { id: textOf(id) || `#${index}`, title: textOf(title), done: done === true }
  })
}

export function addTodo(doc: JsonDoc, title: string): void {
  doc.push('items', { id: randomId(), title, done: false })
}

/** A to-do list. Items move by dragging or by their buttons, and show who is on them. */
export function openTodos(doc: JsonDoc, { parent, label }: EditorOptions, session: Session): CloseEditor {
  const list = html('ul', { 'aria-label': label })
  const rows = new Map<string, TodoRow>()
  const context = { doc, session }

  const render = (): void => {
    const todos = readTodos(doc)
    const users = session.awareness.getUsers().slice(1)
    const focused = document.activeElement
    for (const [id, row] of rows) {
      if (todos.some((todo) => todo.id === id)) continue
      row.element.remove()
      rows.delete(id)
    }
    for (const [index, todo] of todos.entries()) {
      const row = rows.get(todo.id) ?? todoRow(todo.id, context)
      rows.set(todo.id, row)
      row.show(todo, users.filter(({ data }) => data.todo === todo.id).map(avatar))
      if (list.children[index] !== row.element) list.insertBefore(row.element, list.children[index] ?? null)
    }
    // Moving an element takes the focus from it.
    if (focused instanceof HTMLElement && list.contains(focused)) focused.focus({ preventScroll: true })
  }

  const input = html('input', { 'aria-label': 'New item', placeholder: 'Add an item…', enterkeyhint: 'done' })
  const onsubmit = (event: Event): void => {
    event.preventDefault()
    if (input.value.trim() !== '') addTodo(doc, input.value.trim())
    input.value = ''
  }
  parent.append(html('div', { class: 'todos' }, list, !session.readOnly && html('form', { onsubmit }, input)))
  render()
  const stops = [
    doc.subscribe(render),
    session.awareness.subscribe(({ type }) => {
      if (type !== 'cursorMoved') render()
    }),
  ]
  return () => {
    for (const stop of stops) stop()
  }
}

const DRAGGED_TYPE = 'application/x-todo-id'

type TodoRow = ReturnType<typeof todoRow>

function todoRow(id: string, { doc, session }: { doc: JsonDoc; session: Session }) {
  const { readOnly, awareness } = session
  // Peers move items at any time, so the index is looked up at each edit.
  const indexOf = (wanted = id): number => readTodos(doc).findIndex((todo) => todo.id === wanted)
  const move = (from: number, to: number): void => {
    if (from >= 0 && to >= 0 && to < readTodos(doc).length) doc.move('items', from, to)
  }
  const done = html('input', {
    type: 'checkbox',
    disabled: readOnly,
    onchange: () => doc.set(['items', indexOf(), 'done'], done.checked),
  })
  const title = html('input', {
    'aria-label': 'Item',
    readonly: readOnly,
    oninput: () => doc.set(['items', indexOf(), 'title'], title.value),
  })
  const visitors = html('span', { class: 'visitors' })
  const buttons = {
    'Move up': iconButton('up', 'Move up', () => move(indexOf(), indexOf() - 1)),
    'Move down': iconButton('down', 'Move down', () => move(indexOf(), indexOf() + 1)),
    Remove: iconButton('close', 'Remove', () => {
      const next = element.nextElementSibling ?? element.closest('.todos')?.lastElementChild
      next?.querySelector('input')?.focus()
      doc.delete(['items', indexOf()])
    }),
  }
  const grip = html('span', { class: 'grip', draggable: 'true' }, icon('grip'))
  const element: HTMLElement = readOnly
    ? html('li', {}, done, title, visitors)
    : html('li', {}, grip, done, title, visitors, ...Object.values(buttons))
  element.addEventListener('focusin', () => awareness.setData({ todo: id }))
  element.addEventListener('dragstart', ({ dataTransfer, target }) => {
    if (target !== grip) return
    dataTransfer?.setData(DRAGGED_TYPE, id)
    dataTransfer?.setDragImage(element, 0, 0)
  })
  element.addEventListener('dragover', (event) => {
    if (!readOnly && event.dataTransfer?.types.includes(DRAGGED_TYPE)) event.preventDefault()
  })
  element.addEventListener('drop', ({ dataTransfer }) => {
    move(indexOf(dataTransfer?.getData(DRAGGED_TYPE) ?? ''), indexOf())
  })
  return {
    element,
    show(todo: Todo, avatars: HTMLElement[]): void {
      done.checked = todo.done
      if (title.value !== todo.title) title.value = todo.title
      visitors.replaceChildren(...avatars)
      for (const [action, control] of Object.entries({ Done: done, ...buttons })) {
        setAttributes(control, { 'aria-label': `${action}: ${todo.title}` })
      }
    },
  }
}
