import type { Client } from 'reconverge'
import * as Y from 'yjs'
import { Actor } from '../actor.ts'
import type { Dice } from '../dice.ts'
import { type Editor, HISTORY_ID, type Opened } from '../documents.ts'
import type { Habits } from './habits.ts'
import { RawEditor } from './raw-editor.ts'

/** An app that stores its client id does so against the manual, and every peer here has stored the same. */
const LASTING_CLIENT_ID = 7

/** An app that edits through `ydoc`, and makes, adopts and destroys `Y.Doc`s of its own. */
export class YdocActor extends Actor {
  readonly #habits: Habits
  readonly #dice: Dice
  readonly #editors = new WeakMap<Y.Doc, RawEditor>()
  /** The app's own documents, which outlive their handles. */
  readonly #adopted = new Map<string, Y.Doc>()
  #adopts = true

  constructor(client: Client, reusesId: boolean, habits: Habits, dice: Dice) {
    super(client, reusesId)
    this.#habits = habits
    this.#dice = dice
    const optional = { subdocuments: 'chapter', adoption: 'adopted', history: HISTORY_ID }
    const chosen = Object.entries(optional).flatMap(([habit, id]) => (habits.has(habit) ? [id] : []))
    this.documentIds = ['book', 'text', ...chosen]
  }

  override edit(id: string, edits: (editor: Editor) => void) {
    const dice = this.#dice
    if (dice.chance(0.3)) this.#letGo(id)
    const isOwn = id === 'adopted' || id === HISTORY_ID
    if (!isOwn || this.isOpen(id) || dice.chance(0.5)) edits(this.open(id).editor)
    else {
      edits(this.#editorOf(this.#ownDoc(id, dice.below(2 ** 32))))
      this.open(id)
    }
    // In the tick of the edit, before the kit has had a turn.
    if (dice.chance(0.15)) this.#letGo(id)
  }

  /** Reading must not be an edit, as making a subdocument is. */
  override readAll() {
    this.#adopts = false
    return super.readAll().finally(() => (this.#adopts = true))
  }

  protected override openDocument(id: string): Opened {
    const handle =
      id === 'text' ? this.session.openTextDoc(id) : this.session.openYDoc(id, { ydoc: this.#toAdopt(id) })
    const { ydoc, loaded, awareness, ytext } = handle
    if (awareness.clientID !== ydoc.clientID)
      this.problems.push(`The awareness of ${id} has another client id`)
    const opened = { ydoc, loaded, editor: this.#editorOf(ydoc, ytext) }
    // Yjs also destroys a subdocument by itself: with its parent, or when a peer replaces it.
    ydoc.once('destroy', () => this.forget(id, opened))
    return opened
  }

  #toAdopt(id: string) {
    if (!this.#adopts || id === 'book') return undefined
    if (id !== 'chapter')
      return this.#ownDoc(id, this.#dice.chance(0.3) ? LASTING_CLIENT_ID : this.#dice.below(2 ** 32))
    const chapters = this.open('book').ydoc.getMap<Y.Doc>('chapters')
    const chapter = chapters.get(id) ?? chapters.set(id, new Y.Doc({ guid: id }))
    chapter.load()
    return chapter
  }

  /** Yjs would draw a client id that the seed doesn't decide. */
  #ownDoc(id: string, clientID: number) {
    if (this.#adopted.get(id)?.isDestroyed !== false)
      this.#adopted.set(id, Object.assign(new Y.Doc({ guid: id, gc: id !== HISTORY_ID }), { clientID }))
    return this.#adopted.get(id)
  }

  #letGo(id: string) {
    if (!this.isOpen(id)) return
    const { ydoc } = this.open(id)
    const ways = ['close', 'close and drop']
    if (id === 'chapter') ways.push('close and destroy', 'close and destroy')
    if (this.#habits.has('destroy')) ways.push('destroy', 'destroy', 'close and destroy')
    const way = this.#dice.pick(ways)
    this.note(`${way} ${id}`)
    if (way.includes('close')) this.close(id)
    if (way.includes('drop')) this.#adopted.delete(id)
    if (way.includes('destroy')) ydoc.destroy()
    if (this.session.openDocuments().includes(id)) this.problems.push(`${id} is open after "${way}"`)
  }

  #editorOf(ydoc: Y.Doc, text?: Y.Text) {
    if (!this.#editors.has(ydoc)) this.#editors.set(ydoc, new RawEditor(ydoc, this.#habits, this.#dice, text))
    return this.#editors.get(ydoc)
  }
}
