import { logError } from '../base/errors.ts'
import type { Runtime } from '../base/runtime.ts'
import { type DocumentHandle, YDocHandle } from '../documents/document-handle.ts'
import type { DocumentHost } from '../documents/document-view.ts'
import { JsonDoc } from '../documents/json/json-doc.ts'
import { RichTextDoc } from '../documents/rich-text/rich-text-doc.ts'
import { TextDoc } from '../documents/text/text-doc.ts'
import type { DocumentKind } from '../replica/kinds.ts'
import { Replica } from '../replica/replica.ts'
import type { Update } from '../replica/update.ts'
import type { DocumentState } from './version-file.ts'

type HandleClass = new (id: string, replicaId: undefined, host: DocumentHost) => DocumentHandle

const HANDLES: Record<DocumentKind, HandleClass> = {
  text: TextDoc,
  richText: RichTextDoc,
  json: JsonDoc,
  yjs: YDocHandle,
}

/** Throws `SerializationError` for a bad update, since a peer may have written it. */
export function replicaOf(updates: readonly Update[]): Replica {
  const replica = new Replica(logError)
  for (const update of updates) replica.apply(update, 'app')
  return replica
}

/** A document that belongs to no session, and has nothing to undo. */
export function detachedCopy(id: string, { kind, updates }: DocumentState, runtime: Runtime): DocumentHandle {
  const copy = new HANDLES[kind](id, undefined, { runtime, report: logError, readOnly: false })
  copy.view.attach(replicaOf(updates))
  return copy
}
