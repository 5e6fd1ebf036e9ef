import type * as Y from 'yjs'
import { type SdkError, toSdkError } from '../../base/errors.ts'
import type { CollaborativeDoc, JsonDoc, RichTextDoc, Session, TextDoc } from '../../index.ts'
import { type DocumentKind, documentDeleted } from '../../replica/kinds.ts'
import { hold } from './holds.ts'
import type { Source } from './source.ts'

/** What the document hooks give. A new object after each change. */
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

export const UNOPENED = { doc: undefined, value: undefined, loaded: false, error: undefined }

/** How one kind of document is opened and read. Without `read`, edits show nothing new. */
export interface Kind<Doc, Value, Initial> {
  readonly name: DocumentKind
  open(session: Session, id: string, options: { initial?: Initial } | undefined): Doc
  read?(doc: Doc): Value
}

export const TEXT: Kind<TextDoc, string, string> = {
  name: 'text',
  open: (session, id, options) => session.openTextDoc(id, options),
  read: (doc) => doc.getText(),
}

export const RICH_TEXT: Kind<RichTextDoc, ReturnType<RichTextDoc['getSpans']>, string> = {
  name: 'richText',
  open: (session, id, options) => session.openRichTextDoc(id, options),
  read: (doc) => doc.getSpans(),
}

export const Y_DOC: Kind<CollaborativeDoc, never, (ydoc: Y.Doc) => void> = {
  name: 'yjs',
  open: (session, id, options) => session.openYDoc(id, options),
}

export function jsonKind<T>(): Kind<JsonDoc<T>, T, T> {
  return {
    name: 'json',
    open: (session, id, options) => session.openJsonDoc<T>(id, options),
    read: (doc) => doc.root(),
  }
}

/** Keeps a document open. If its handle is closed meanwhile, as by `closeDoc` or `mend`, it opens a new one. */
export function documentSource<Doc extends CollaborativeDoc, Value, Initial>(
  kind: Kind<Doc, Value, Initial>,
  session: Session | undefined,
  id: string,
  options: { initial?: Initial } | undefined,
): Source<DocumentState<Doc, Value>> | undefined {
  if (!session) return undefined
  return (show) => {
    let stop: (() => void) | undefined
    const open = (): void => {
      stop?.()
      stop = undefined
      try {
        const { value: doc, release } = hold({
          owner: session,
          id,
          variant: kind.name,
          isOpen: () => session.openDocuments().includes(id),
          open: () => kind.open(session, id, options),
          close: () => session.closeDoc(id),
        })
        const unfollow = followHandle(session, doc, kind.read, show, open)
        stop = () => {
          unfollow()
          release()
        }
      } catch (cause) {
        show(() => ({ ...UNOPENED, error: toSdkError('Internal', 'A document could not be opened', cause) }))
      }
    }
    open()
    return () => stop?.()
  }
}

function followHandle<Doc extends CollaborativeDoc, Value>(
  session: Session,
  doc: Doc,
  read: ((doc: Doc) => Value) | undefined,
  show: (read: () => DocumentState<Doc, Value>) => void,
  reopen: () => void,
): () => void {
  let state: Pick<DocumentState<Doc, Value>, 'loaded' | 'error'> = { loaded: false, error: undefined }
  let isFollowing = true
  const update = (changes?: Partial<typeof state>): void => {
    state = { ...state, ...changes }
    if (isFollowing) show(() => ({ doc, value: read?.(doc), ...state }))
  }
  const stopEvents = doc.subscribe((event) => {
    if (event.type === 'deleted') update({ error: documentDeleted(doc.id) })
    else if (read) update()
  })
  const stopClosings = session.handleClosings.subscribe((closed) => {
    if (closed !== doc) return
    // Whatever closes it must finish first. A handle that failed or was deleted would only do so again.
    queueMicrotask(() => {
      if (isFollowing && state.loaded && !state.error) reopen()
    })
  })
  doc.loaded.then(
    () => update({ loaded: true }),
    (error: SdkError) => update({ error }),
  )
  update()
  return () => {
    isFollowing = false
    stopEvents()
    stopClosings()
  }
}
