import { Awareness } from 'y-protocols/awareness'
import * as Y from 'yjs'
import { giveFreshClientId } from '../../documents/client-id.ts'
import type { DocumentHandle } from '../../documents/document-handle.ts'
import { stopExpiryTimer } from '../../replica/yjs-internals.ts'

type Changes = Record<'added' | 'updated' | 'removed', number[]>

/**
 * A second `Y.Doc` for a handle, with an awareness to match. It is empty until it is started, whatever the handle
 * holds. Its edits go to the handle at once, started or not, so that they are saved like any other.
 */
export class Mirror {
  readonly ydoc = new Y.Doc()
  readonly awareness: Awareness
  readonly #handle: DocumentHandle
  #isStarted = false

  constructor(handle: DocumentHandle) {
    this.#handle = handle
    giveFreshClientId(this.ydoc, handle.view.host.runtime)
    this.awareness = new Awareness(this.ydoc)
    stopExpiryTimer(this.awareness)
    this.ydoc.on('update', this.#sendEdit)
    this.awareness.on('update', this.#sendState)
  }

  start(): void {
    const { ydoc, awareness } = this.#handle
    this.#isStarted = true
    // Cursors are counted in the handle's document, which has to know what kind each root is.
    for (const [name, root] of this.ydoc.share) ydoc.get(name, root.constructor as typeof Y.AbstractType)
    ydoc.on('update', this.#takeEdit)
    awareness.on('update', this.#takeStates)
    this.#takeEdit(Y.encodeStateAsUpdate(ydoc, Y.encodeStateVector(this.ydoc)))
    this.#takeStates()
    this.#sendState(undefined, 'local')
  }

  stop(): void {
    const { ydoc, awareness } = this.#handle
    this.#isStarted = false
    ydoc.off('update', this.#takeEdit)
    awareness.off('update', this.#takeStates)
    this.#takeStates()
    if (awareness.getLocalState()) awareness.setLocalState({})
  }

  readonly #takeEdit = (update: Uint8Array, origin?: unknown): void => {
    if (origin !== this) Y.applyUpdate(this.ydoc, update, this)
  }

  readonly #sendEdit = (update: Uint8Array, origin: unknown): void => {
    if (origin !== this) Y.applyUpdate(this.#handle.ydoc, update, this)
  }

  readonly #sendState = (_: unknown, origin: unknown): void => {
    if (origin !== 'local' || !this.#isStarted) return
    this.#handle.awareness.setLocalState(this.awareness.getLocalState())
  }

  /** Makes the peers here those of the handle, or none while stopped. */
  readonly #takeStates = (): void => {
    const { awareness: source } = this.#handle
    const { states, clientID } = this.awareness
    const peers = new Map(this.#isStarted ? source.getStates() : [])
    peers.delete(source.clientID)
    const changes: Changes = { added: [], updated: [], removed: [] }
    for (const id of new Set([...states.keys(), ...peers.keys()])) {
      const state = peers.get(id)
      if (id === clientID || state === states.get(id)) continue
      changes[state ? (states.has(id) ? 'updated' : 'added') : 'removed'].push(id)
      if (state) states.set(id, state)
      else states.delete(id)
    }
    if (Object.values(changes).every((ids) => ids.length === 0)) return
    for (const event of ['change', 'update']) this.awareness.emit(event, [changes, this])
  }
}
