import { isPlainObject, type JsonObject } from '../base/json.ts'
import { MAX_ATTACHMENT_BYTES } from '../base/limits.ts'
import { HIDDEN_PREFIX } from '../storage/hidden-documents.ts'
import { isAttachmentId } from './manifest.ts'

/** The name of the map that holds the references, each as JSON text under a random key. */
export const ROOT_NAME = 'references'
const DOCUMENT_PREFIX = `${HIDDEN_PREFIX}references:`

/** A replicated record that belongs to a document, and keeps an attachment's bytes on every device. */
export interface Reference {
  /** The feature that it belongs to, such as `attachment`. A kind of a later version keeps its bytes too. */
  readonly kind: string
  readonly documentId: string
  /** Tells it from the document's other references of this kind. */
  readonly key: string
  /** The id of the bytes. */
  readonly id: string
  readonly size: number
  /** The feature's own. A peer may have written anything here. */
  readonly details: JsonObject
}

export type ReferenceFilter = Partial<Pick<Reference, 'kind' | 'documentId' | 'key' | 'id'>>

/**
 * The hidden document that holds the references. An app of the first release can see it, and might delete it. Its
 * id is then retired, and the next one takes over.
 */
export function referencesDocumentId(isDeleted: (id: string) => boolean | undefined): string {
  let generation = 0
  while (isDeleted(DOCUMENT_PREFIX + generation)) generation++
  return DOCUMENT_PREFIX + generation
}

export function encodeReference({ kind, documentId, key, id, size, details }: Reference): string {
  return JSON.stringify({ kind, documentId, key, id, size, details })
}

/** Undefined for a value that is no reference. */
export function decodeReference(value: unknown): Reference | undefined {
  let fields: unknown
  try {
    fields = typeof value === 'string' ? JSON.parse(value) : undefined
  } catch {
    return undefined
  }
  if (!isPlainObject(fields)) return undefined
  const { kind, documentId, key, id, size, details } = fields
  if (typeof kind !== 'string' || typeof documentId !== 'string' || typeof key !== 'string') return undefined
  if (typeof size !== 'number' || !Number.isInteger(size) || size < 0 || size > MAX_ATTACHMENT_BYTES)
    return undefined
  if (!isAttachmentId(id) || !isPlainObject(details)) return undefined
  return { kind, documentId, key, id, size, details: details as JsonObject }
}

export function matches(reference: Reference, filter: ReferenceFilter): boolean {
  return (['kind', 'documentId', 'key', 'id'] as const).every(
    (field) => filter[field] === undefined || filter[field] === reference[field],
  )
}
