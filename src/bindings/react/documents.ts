import { useMemo } from 'react'
import { type SdkError, toSdkError } from '../../base/errors.ts'
import type { CollaborativeDoc, JsonDoc, JsonObject, RichTextDoc, Session, TextDoc } from '../../index.ts'
import { documentDeleted } from '../../replica/kinds.ts'
import { hold } from './holds.ts'
import { useSession } from './session.ts'
import { type Source, useSource } from './use-source.ts'

/** What the document hooks return. A new object after each change. */
export interface DocumentState<Doc, Value> {
  /** Undefined on a server, in the first render, and if it could not be opened. */
  readonly doc: Doc | undefined
  /** The content. Undefined while `doc` is. */
  readonly value: Value | undefined
  /** The local copy has been read. Edits made earlier are kept. */
  readonly loaded: boolean
  /** Why it could not be opened or loaded, or that it was deleted. */
  readonly error: SdkError | undefined
}

const UNOPENED = { doc: undefined, value: undefined, loaded: false, error: undefined }

/** Opens a text document for as long as any component uses it. `value` is its text. */
export function useTextDoc(id: string, options?: { initial?: string }): DocumentState<TextDoc, string> {
  return useDocument('text', id, (session) => session.openTextDoc(id, options), readText)
}

/** Opens a rich text document for as long as any component uses it. `value` is `getSpans()`. */
export function useRichTextDoc(
  id: string,
  options?: { initial?: string },
): DocumentState<RichTextDoc, ReturnType<RichTextDoc['getSpans']>> {
  return useDocument('richText', id, (session) => session.openRichTextDoc(id, options), readSpans)
}

/** Opens a JSON document for as long as any component uses it. Unchanged parts of `value` keep their identity. */
export function useJsonDoc<T = JsonObject>(
  id: string,
  options?: { initial?: T },
): DocumentState<JsonDoc<T>, T> {
  return useDocument('json', id, (session) => session.openJsonDoc<T>(id, options), readRoot<T>)
}

/** Opens a document of any layout, for an editor binding. Edits to it cause no render. */
export function useYDoc(id: string): DocumentState<CollaborativeDoc, never> {
  return useDocument<CollaborativeDoc, never>('yjs', id, (session) => session.openYDoc(id))
}

const readText = (doc: TextDoc) => doc.getText()
const readSpans = (doc: RichTextDoc) => doc.getSpans()
const readRoot = <T>(doc: JsonDoc<T>) => doc.root() as T

function useDocument<Doc extends CollaborativeDoc, Value>(
  kind: string,
  id: string,
  open: (session: Session) => Doc,
  read?: (doc: Doc) => Value,
): DocumentState<Doc, Value> {
  const session = useSession()
  // `open` is no dependency: `initial` counts only at opening, so a new one must not reopen.
  const source = useMemo<Source<DocumentState<Doc, Value>> | undefined>(() => {
    if (!session) return undefined
    return (show) => {
      try {
        const { value: doc, release } = hold({
          owner: session,
          id,
          variant: kind,
          isOpen: () => session.openDocuments().includes(id),
          open: () => open(session),
          close: () => session.closeDoc(id),
        })
        const stop = followDocument(doc, read, show)
        return () => {
          stop()
          release()
        }
      } catch (cause) {
        show(() => ({ ...UNOPENED, error: toSdkError('Internal', 'A document could not be opened', cause) }))
        return () => {}
      }
    }
  }, [session, id, kind])
  return useSource<DocumentState<Doc, Value>>(UNOPENED, source)
}

function followDocument<Doc extends CollaborativeDoc, Value>(
  doc: Doc,
  read: ((doc: Doc) => Value) | undefined,
  show: (read: () => DocumentState<Doc, Value>) => void,
): () => void {
  let state: Pick<DocumentState<Doc, Value>, 'loaded' | 'error'> = { loaded: false, error: undefined }
  let isFollowing = true
  const update = (changes?: Partial<typeof state>): void => {
    state = { ...state, ...changes }
    if (isFollowing) show(() => ({ doc, value: read?.(doc), ...state }))
  }
  const unsubscribe = doc.subscribe((event) => {
    if (event.type === 'deleted') update({ error: documentDeleted(doc.id) })
    else if (read) update()
  })
  doc.loaded.then(
    () => update({ loaded: true }),
    (error: SdkError) => update({ error }),
  )
  update()
  return () => {
    isFollowing = false
    unsubscribe()
  }
}
