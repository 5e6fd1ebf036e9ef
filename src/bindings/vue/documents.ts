import { type ComputedRef, computed, type MaybeRefOrGetter, toValue } from 'vue'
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
import { useSource } from './use-source.ts'

/** A read-only ref for each field of a `DocumentState`, so that it can be destructured. */
export type DocumentRefs<Doc, Value> = {
  readonly [Field in keyof DocumentState<Doc, Value>]: ComputedRef<DocumentState<Doc, Value>[Field]>
}

/** Opens a text document for as long as any component uses it. `value` is its text. */
export function useTextDoc(
  id: MaybeRefOrGetter<string>,
  options?: MaybeRefOrGetter<{ initial?: string }>,
): DocumentRefs<TextDoc, string> {
  return useDocument(TEXT, id, options)
}

/** Opens a rich text document for as long as any component uses it. `value` is `getSpans()`. */
export function useRichTextDoc(
  id: MaybeRefOrGetter<string>,
  options?: MaybeRefOrGetter<{ initial?: string }>,
): DocumentRefs<RichTextDoc, ReturnType<RichTextDoc['getSpans']>> {
  return useDocument(RICH_TEXT, id, options)
}

/** Opens a JSON document for as long as any component uses it. Unchanged parts of `value` keep their identity. */
export function useJsonDoc<T = JsonObject>(
  id: MaybeRefOrGetter<string>,
  options?: MaybeRefOrGetter<{ initial?: T }>,
): DocumentRefs<JsonDoc<T>, T> {
  return useDocument(jsonKind<T>(), id, options)
}

/** Opens a document of any layout, for an editor binding. Edits to it cause no render. */
export function useYDoc(
  id: MaybeRefOrGetter<string>,
  options?: MaybeRefOrGetter<{ initial?: (ydoc: Y.Doc) => void }>,
): DocumentRefs<CollaborativeDoc, never> {
  return useDocument(Y_DOC, id, options)
}

function useDocument<Doc extends CollaborativeDoc, Value, Initial>(
  kind: Kind<Doc, Value, Initial>,
  id: MaybeRefOrGetter<string>,
  options: MaybeRefOrGetter<{ initial?: Initial }> | undefined,
): DocumentRefs<Doc, Value> {
  const provided = useSession()
  const state = useSource<DocumentState<Doc, Value>, [Session | undefined, string]>(
    UNOPENED,
    () => [provided.value, toValue(id)],
    (session, documentId) => documentSource(kind, session, documentId, toValue(options)),
  )
  return {
    doc: computed(() => state.value.doc),
    value: computed(() => state.value.value),
    loaded: computed(() => state.value.loaded),
    error: computed(() => state.value.error),
  }
}
