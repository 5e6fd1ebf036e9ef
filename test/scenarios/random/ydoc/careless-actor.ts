import type { Client, SdkError } from 'reconverge'
import type * as Y from 'yjs'
import type { Dice } from '../dice.ts'
import type { Editor } from '../documents.ts'
import { impossibleValue } from './values.ts'
import { YdocActor } from './ydoc-actor.ts'

/** An app that now and then sets a value which Yjs can't encode, goes on editing, and deletes it later. */
export class CarelessActor extends YdocActor {
  readonly #dice: Dice
  readonly #key: string
  /** For each document, the map that holds such a value now. */
  readonly #holders = new Map<string, Y.Map<unknown>>()
  #wasCareless = false
  #hasLearned = false

  constructor(client: Client, reusesId: boolean, dice: Dice) {
    super(client, reusesId, new Set(['undo']), dice)
    this.#dice = dice
    this.#key = `key ${dice.below(2 ** 32)}`
  }

  override edit(id: string, edits: (editor: Editor) => void) {
    if (this.#dice.chance(0.4)) this.#takeBack(id)
    else if (!this.#hasLearned && this.#dice.chance(0.3)) {
      this.note(`sets an impossible value in ${id}`)
      const holder = this.open(id).ydoc.getMap('careless')
      holder.set(this.#key, impossibleValue(this.#dice))
      this.#holders.set(id, holder)
      this.#wasCareless = true
    }
    super.edit(id, edits)
  }

  /** Closing with the value still there would lose it, which test/scenarios/promises covers. */
  override close(id: string) {
    this.#takeBack(id)
    super.close(id)
  }

  override expects({ message }: SdkError) {
    return this.#wasCareless && message.includes("Yjs can't encode")
  }

  override tidyUp() {
    for (const id of this.documentIds) this.#takeBack(id)
    this.#hasLearned = true
  }

  #takeBack(id: string) {
    this.#holders.get(id)?.delete(this.#key)
    this.#holders.delete(id)
  }
}
