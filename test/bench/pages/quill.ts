// A long page in Quill, bound by us or by y-quill. Both sides share their cursor and store in IndexedDB.
import Quill from 'quill'
import styles from 'quill/dist/quill.core.css?inline'
import QuillCursors from 'quill-cursors'
import { Client, LocalForageStorage } from 'reconverge'
import { bindQuill } from 'reconverge/quill'
import { Awareness } from 'y-protocols/awareness'
import { QuillBinding } from 'y-quill'
import * as Y from 'yjs'
import * as indexedDb from './kits/y-indexeddb.ts'

/** With its line break, 145 characters. */
const lineOf = (number: number) => `Paragraph ${number} `.padEnd(144, 'lorem ipsum dolor sit amet ')
const LINES = 1000

const SIDES = {
  async reconverge(container: HTMLElement, room: string, text: string, bold: number[][]) {
    const session = new Client({ storage: new LocalForageStorage(room) }).createSession(room)
    session.subscribe((event) => event.type === 'error' && reportError(event.error))
    const doc = session.openRichTextDoc('page')
    await doc.loaded
    doc.insert(0, text)
    for (const [start, end] of bold) doc.format(start, end, { type: 'bold' })
    const quill = new Quill(container)
    bindQuill(quill, doc)
    return {
      quill,
      ytext: doc.ytext,
      receive: (update) => doc.applyRemote(update),
      save: () => session.flush(),
    }
  },

  async 'y-quill'(container: HTMLElement, room: string, text: string, bold: number[][]) {
    const ydoc = new Y.Doc()
    const { ytext, save } = await indexedDb.open({ room }, ydoc)
    ydoc.transact(() => {
      ytext.insert(0, text)
      for (const [start, end] of bold) ytext.format(start, end - start, { bold: true })
    })
    Quill.register('modules/cursors', QuillCursors)
    const quill = new Quill(container, { modules: { cursors: true } })
    new QuillBinding(ytext, quill, new Awareness(ydoc))
    return { quill, ytext, receive: (update) => Y.applyUpdate(ydoc, update), save }
  },
}

function nextTask() {
  const { port1, port2 } = new MessageChannel()
  port2.postMessage(0)
  return new Promise((resolve) => {
    port1.onmessage = resolve
  })
}

/** The updates of a peer who types this many letters. */
function peersLetters(ytext: Y.Text, position: number, count: number) {
  const peer = new Y.Doc()
  const text = peer.getText(Y.findRootTypeKey(ytext))
  Y.applyUpdate(peer, Y.encodeStateAsUpdate(ytext.doc))
  const updates = []
  peer.on('update', (update, _origin, _doc, { local }) => local && updates.push(update))
  for (let typed = 0; typed < count; typed++) text.insert(position + typed, 'p')
  return updates
}

/** The mean time of each kind of keystroke in the middle of the page, each in a task of its own, until all is stored. */
export async function timeKeystrokes(side: string, room: string, isFormatted: boolean, counts) {
  const lines = Array.from({ length: LINES }, (_, number) => `${lineOf(number)}\n`)
  const bold = isFormatted
    ? lines.map(({ length }, number) => [number * length + 20, number * length + 30])
    : []
  const text = lines.join('')
  document.head.append(Object.assign(document.createElement('style'), { textContent: styles }))
  const container = document.body.appendChild(document.createElement('div'))
  container.style.height = '600px'
  const { quill, ytext, receive, save } = await SIDES[side](container, room, text, bold)
  const middle = text.length / 2 + 60
  quill.setSelection(middle, 0, 'user')
  await save()

  async function time(count: number, press: (index: number) => void) {
    await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve, 100)))
    const start = performance.now()
    for (let index = 0; index < count; index++) {
      press(index)
      await nextTask()
    }
    await save()
    return (performance.now() - start) / count
  }

  const letter = await time(counts.letter, () => document.execCommand('insertText', false, 'x'))
  const enter = await time(counts.enter, () =>
    quill.root.dispatchEvent(new KeyboardEvent('keydown', { key: 'Enter', bubbles: true, cancelable: true })),
  )
  const updates = peersLetters(ytext, middle - 10, counts.remote)
  const remote = await time(counts.remote, (index) => receive(updates[index]))

  const typed = 'x'.repeat(counts.letter) + '\n'.repeat(counts.enter)
  const wanted =
    text.slice(0, middle - 10) +
    'p'.repeat(counts.remote) +
    text.slice(middle - 10, middle) +
    typed +
    text.slice(middle)
  const isRight = [quill.getText(), ytext.toString()].every((it) => it.trimEnd() === wanted.trimEnd())
  return { letter, enter, remote, isRight }
}
