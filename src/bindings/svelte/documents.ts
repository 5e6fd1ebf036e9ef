import { fromStore, type Readable } from 'svelte/store'
import type * as Y from 'yjs'
import type { CollaborativeDoc, JsonDoc, JsonObject, RichTextDoc, Session, TextDoc } from '../../index.ts'
import {
  type DocumentState,
  documentSource,
  jsonKind,
  type Kind,
  RICH_TEXT,
  TEXT,
  UNOPENED,
  Y_DOC,
} from '../core/document-sources.ts'
import { useSession } from './session.ts'
import { type MaybeGetter, toValue, useSource } from './use-source.ts'

/** Opens a text document for as long as any component uses it. `value` is its text. */
export function useTextDoc(
  id: MaybeGetter<string>,
  options?: MaybeGetter<{ initial?: string }>,
): Readable<DocumentState<TextDoc, string>> {
  return useDocument(TEXT, id, options)
}

/** Opens a rich text document for as long as any component uses it. `value` is `getSpans()`. */
export function useRichTextDoc(
  id: MaybeGetter<string>,
  options?: MaybeGetter<{ initial?: string }>,
): Readable<DocumentState<RichTextDoc, ReturnType<RichTextDoc['getSpans']>>> {
  return useDocument(RICH_TEXT, id, options)
}

/** Opens a JSON document for as long as any component uses it. Unchanged parts of `value` keep their identity. */
export function useJsonDoc<T = JsonObject>(
  id: MaybeGetter<string>,
  options?: MaybeGetter<{ initial?: T }>,
): Readable<DocumentState<JsonDoc<T>, T>> {
  return useDocument(jsonKind<T>(), id, options)
}

/** Opens a document of any layout, for an editor binding. Edits to it don't change the store. */
export function useYDoc(
  id: MaybeGetter<string>,
  options?: MaybeGetter<{ initial?: (ydoc: Y.Doc) => void }>,
): Readable<DocumentState<CollaborativeDoc, never>> {
  return useDocument(Y_DOC, id, options)
}

function useDocument<Doc extends CollaborativeDoc, Value, Initial>(
  kind: Kind<Doc, Value, Initial>,
  id: MaybeGetter<string>,
  options: MaybeGetter<{ initial?: Initial }> | undefined,
): Readable<DocumentState<Doc, Value>> {
  const provided = fromStore(useSession())
  return useSource<DocumentState<Doc, Value>, [Session | undefined, string]>(
    UNOPENED,
    () => [provided.current, toValue(id)],
    (session, documentId) => documentSource(kind, session, documentId, toValue(options)),
  )
}
