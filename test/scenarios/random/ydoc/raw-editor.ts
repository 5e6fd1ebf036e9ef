import * as Y from 'yjs'
import type { Dice } from '../dice.ts'
import type { Editor } from '../documents.ts'
import type { Habits } from './habits.ts'
import { awkwardValue, plainValue, SCRIBBLE } from './values.ts'

/** Only edits with this origin are undone, and they touch no token. */
const UNDOABLE = Symbol('undoable')
/** So many edits in one tick travel in Yjs's second encoding, which carries other values than its first. */
const BURST = 40

/** Edits a `Y.Doc` as an app does that knows only Yjs. */
export class RawEditor implements Editor {
  readonly ydoc: Y.Doc
  readonly #text: Y.Text
  readonly #array: Y.Array<unknown>
  readonly #map: Y.Map<unknown>
  readonly #xml: Y.XmlFragment
  readonly #undoManager: Y.UndoManager | undefined
  readonly #habits: Habits
  readonly #dice: Dice
  readonly #handedOver: object[] = []

  constructor(ydoc: Y.Doc, habits: Habits, dice: Dice, text = ydoc.getText('prose')) {
    this.ydoc = ydoc
    this.#text = text
    this.#array = ydoc.getArray('array')
    this.#map = ydoc.getMap('map')
    this.#xml = ydoc.getXmlFragment('xml')
    this.#habits = habits
    this.#dice = dice
    if (!habits.has('undo')) return
    // Grouping by time would read the real clock.
    const options = { captureTimeout: 0, trackedOrigins: new Set([UNDOABLE]) }
    this.#undoManager = new Y.UndoManager([text, this.#array, this.#map, this.#xml], options)
  }

  contents() {
    const strings = this.#array.toArray().filter((item) => typeof item === 'string')
    const titles = this.#paragraphs().map((paragraph) => paragraph.getAttribute('title'))
    return [this.#text.toString(), strings, [...this.#map.keys()].sort(), titles].join().toWellFormed()
  }

  add(token: string) {
    this.#dice.pick([
      () => this.#text.insert(this.#placeIn(this.#text), `${token}xx`, this.#attributes()),
      () => this.#text.applyDelta([{ insert: token, attributes: this.#attributes() }]),
      () => this.#array.insert(this.#placeIn(this.#array), [token, [this.#value()]]),
      () => this.#map.set(token, this.#value()),
      () => this.#map.set(token, new Y.Map([['inner', Y.Array.from([[this.#value()]])]])),
      () => {
        const paragraph = new Y.XmlElement('p')
        paragraph.setAttribute('title', token)
        paragraph.insert(0, [new Y.XmlText('xx')])
        this.#xml.insert(this.#placeIn(this.#xml), [paragraph])
      },
    ])()
    this.#scribble()
  }

  remove(token: string) {
    const places = [
      [this.#text, this.#characters().indexOf(token)],
      [this.#array, this.#array.toArray().indexOf(token)],
      [this.#xml, this.#paragraphs().findIndex((paragraph) => paragraph.getAttribute('title') === token)],
    ] as const
    for (const [type, index] of places) if (index >= 0) type.delete(index, 1)
    this.#map.delete(token)
  }

  rearrange() {
    const dice = this.#dice
    for (let count = dice.pick([1, 2, 4, BURST]); count > 0; count--) {
      if (this.#undoManager && dice.chance(0.3)) this.#undoManager[dice.pick(['undo', 'undo', 'redo'])]()
      else this.ydoc.transact(() => this.#editAroundTokens(), UNDOABLE)
    }
    this.#scribble()
  }

  #editAroundTokens() {
    const dice = this.#dice
    const paragraph = dice.pick(this.#paragraphs())
    const text = paragraph && dice.chance(0.3) ? (paragraph.firstChild as Y.XmlText) : this.#text
    const at = this.#placeIn(text)
    const isAwkward = this.#habits.has('awkwardValues')
    dice.pick([
      () => text.insert(at, isAwkward ? dice.pick(['x', '\ud800x', 'x\udc00']) : 'x'),
      () => text.insertEmbed(at, { image: this.#value({ bigInt: false }) }, this.#attributes()),
      () => text.format(at, dice.below(text.length - at + 1), this.#attributes()),
      () => {
        const index = this.#characters().indexOf('x', at)
        if (index >= 0) this.#text.delete(index, 1)
      },
      () => this.#map.set(isAwkward ? dice.pick(['last', '__proto__', '']) : 'last', this.#value()),
      () => this.#map.delete('last'),
      () => this.#array.insert(this.#placeIn(this.#array), [[this.#value()], Uint8Array.of(1), 2]),
      () => paragraph?.setAttribute('align', this.#value()),
    ])()
  }

  #value(carrier = { bigInt: true }) {
    const dice = this.#dice
    if (this.#habits.has('undefinedValues') && dice.chance(0.3)) return undefined
    if (this.#habits.has('awkwardValues') && dice.chance(0.6)) return awkwardValue(dice, carrier)
    if (!this.#habits.has('mutation') || dice.chance(0.5)) return plainValue(dice)
    const value = { serial: dice.below(1000), [SCRIBBLE]: 0 }
    this.#handedOver.push(value)
    return value
  }

  #attributes() {
    const dice = this.#dice
    return { [dice.pick(['color', 'link'])]: dice.chance(0.2) ? null : this.#value({ bigInt: false }) }
  }

  /** Changes a value of this tick or of an earlier one. */
  #scribble() {
    const value = this.#dice.pick(this.#handedOver)
    if (value) value[SCRIBBLE]++
  }

  #placeIn({ length }: { length: number }) {
    return this.#dice.below(length + 1)
  }

  #paragraphs() {
    return this.#xml.toArray() as Y.XmlElement[]
  }

  /** The text with a stand-in for each embed, so that its indexes are those of the `Y.Text`. */
  #characters() {
    const parts = this.#text.toDelta().map(({ insert }) => (typeof insert === 'string' ? insert : '#'))
    return parts.join('')
  }
}
