import { useMemo } from 'react'
import type * as Y from 'yjs'
import type { CollaborativeDoc, JsonDoc, JsonObject, RichTextDoc, TextDoc } from '../../index.ts'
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

/** Opens a text document for as long as any component uses it. `value` is its text. */
export function useTextDoc(id: string, options?: { initial?: string }): DocumentState<TextDoc, string> {
  return useDocument(TEXT, id, options)
}

/** Opens a rich text document for as long as any component uses it. `value` is `getSpans()`. */
export function useRichTextDoc(
  id: string,
  options?: { initial?: string },
): DocumentState<RichTextDoc, ReturnType<RichTextDoc['getSpans']>> {
  return useDocument(RICH_TEXT, id, options)
}

/** Opens a JSON document for as long as any component uses it. Unchanged parts of `value` keep their identity. */
export function useJsonDoc<T = JsonObject>(
  id: string,
  options?: { initial?: T },
): DocumentState<JsonDoc<T>, T> {
  return useDocument(jsonKind<T>(), id, options)
}

/** Opens a document of any layout, for an editor binding. Edits to it cause no render. */
export function useYDoc(
  id: string,
  options?: { initial?: (ydoc: Y.Doc) => void },
): DocumentState<CollaborativeDoc, never> {
  return useDocument(Y_DOC, id, options)
}

function useDocument<Doc extends CollaborativeDoc, Value, Initial>(
  kind: Kind<Doc, Value, Initial>,
  id: string,
  options: { initial?: Initial } | undefined,
): DocumentState<Doc, Value> {
  const session = useSession()
  // `options` is no dependency: `initial` counts only at opening, so a new one must not reopen.
  const source = useMemo(() => documentSource(kind, session, id, options), [session, id, kind.name])
  return useSource<DocumentState<Doc, Value>>(UNOPENED, source, 'keep')
}
