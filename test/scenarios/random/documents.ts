import type { CollaborativeDoc, JsonDoc, RichTextDoc, Session, TextDoc } from 'reconverge'
import type * as Y from 'yjs'
import type { Dice } from './dice.ts'

// Every edit adds or removes a token, a character that is used nowhere else. Whether a peer has an edit can
// then be read from its contents, with no help from the code under test.

const TOKENS = /[\u4e00-\u9fff]/g

export const DOCUMENT_IDS = ['text', 'rich', 'json', 'yjs']
/** Every app that adopts this document does so with `gc: false`. */
export const HISTORY_ID = 'history'

export function nthToken(index: number) {
  return String.fromCharCode(0x4e00 + index)
}

export function tokensIn(contents: string): string[] {
  return contents.match(TOKENS) ?? []
}

/** One way of editing every kind of document. */
export interface Editor {
  contents(): string
  add(token: string, dice: Dice): void
  remove(token: string): void
  /** An edit that neither adds nor removes a token. */
  rearrange(dice: Dice): void
}

export interface Opened {
  readonly ydoc: Y.Doc
  readonly loaded: Promise<void>
  readonly editor: Editor
}

export function openDocument(session: Session, id: string): Opened {
  const opened = (doc, editorOf) => ({ ydoc: doc.ydoc, loaded: doc.loaded, editor: editorOf(doc) })
  if (id === 'json') return opened(session.openJsonDoc(id), jsonEditor)
  if (id === 'yjs') return opened(session.openYDoc(id), yjsEditor)
  if (id === 'rich') return opened(session.openRichTextDoc(id), textEditor)
  return opened(session.openTextDoc(id, { initial: 'seed' }), textEditor)
}

function textEditor(doc: TextDoc | RichTextDoc): Editor {
  const rich = 'format' in doc ? doc : undefined
  return {
    contents: () => (rich ? JSON.stringify(rich.getSpans()) : doc.getText()),
    add: (token, dice) => doc.insert(dice.below(doc.length + 1), token + 'x'.repeat(dice.below(3))),
    remove: (token) => doc.delete(doc.getText().indexOf(token), 1),
    rearrange(dice) {
      if (!rich || doc.length === 0) return doc.insert(0, '.')
      const start = dice.below(doc.length)
      const end = start + 1 + dice.below(doc.length - start)
      const type = dice.pick(['bold', 'italic'] as const)
      if (dice.chance(0.7)) rich.format(start, end, { type })
      else rich.unformat(start, end, type)
    },
  }
}

function jsonEditor(doc: JsonDoc): Editor {
  // An earlier `update` would replace what is stored, as it is meant to.
  let isLoaded = false
  doc.loaded.then(
    () => (isLoaded = true),
    () => {},
  )
  const list = () => (doc.get('list') ?? []) as string[]
  return {
    contents: () =>
      JSON.stringify([list(), doc.keys('map'), doc.get('count'), doc.get('last'), doc.get('shape')]),
    add(token, dice) {
      const [root, at] = [doc.root(), dice.below(list().length + 1)]
      const edits = [
        () => doc.push('list', token),
        () => doc.set(['map', token], true),
        () => doc.set(['map', token], { at: [at] }, { atomic: true }),
        () => doc.update('list', list().toSpliced(at, 0, token)),
        () => doc.update([], { ...root, map: { ...(root.map as object), [token]: [at] } }),
      ]
      dice.pick(isLoaded ? edits : edits.slice(0, 3))()
    },
    remove: (token) => doc.delete(list().includes(token) ? ['list', list().indexOf(token)] : ['map', token]),
    rearrange(dice) {
      if (list().length > 1 && dice.chance(0.5))
        doc.move('list', dice.below(list().length), dice.below(list().length))
      else if (isLoaded && dice.chance(0.2)) doc.update('list', list().toReversed())
      else if (dice.chance(0.25)) doc.set('shape', [{ x: dice.below(1000) }], { atomic: true })
      else if (dice.chance(0.5)) doc.increment('count')
      else doc.set('last', dice.below(1000))
    },
  }
}

function yjsEditor({ ydoc }: CollaborativeDoc): Editor {
  const array = ydoc.getArray<string>('array')
  const map = ydoc.getMap('map')
  return {
    contents: () => JSON.stringify([array.toArray(), map.get('last')]),
    add: (token, dice) => array.insert(dice.below(array.length + 1), [token]),
    remove: (token) => array.delete(array.toArray().indexOf(token)),
    rearrange: (dice) => void map.set('last', dice.below(1000)),
  }
}
