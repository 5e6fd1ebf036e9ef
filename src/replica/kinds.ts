import type * as Y from 'yjs'
import { quote, SdkError } from '../base/errors.ts'
import { wasEverEdited } from './yjs-internals.ts'

export type DocumentKind = 'text' | 'richText' | 'json' | 'yjs'

/**
 * A kind owns the root of this name and every root named `<name>/…`. So a document's kind is part of its
 * content, and replicates with it. The 1 is the version of the layout inside.
 */
export const ROOT_NAMES = {
  text: 'reconverge1:text',
  richText: 'reconverge1:richText',
  json: 'reconverge1:json',
} as const

const LAID_OUT_KINDS = ['text', 'richText', 'json'] as const

export function kindsOfRoots(rootNames: readonly string[]): DocumentKind[] {
  return LAID_OUT_KINDS.filter((kind) => rootNames.some((name) => name.split('/')[0] === ROOT_NAMES[kind]))
}

/** None for an empty document. Several where peers created one id as different kinds. */
export function kindsOf(doc: Y.Doc): DocumentKind[] {
  const used = [...doc.share].filter(([, root]) => wasEverEdited(root))
  // What is left of a deleted type depends on nothing, so it can arrive first. It says nothing of the kind.
  if (used.length === 0) return []
  const kinds = kindsOfRoots(used.map(([name]) => name))
  return kinds.length > 0 ? kinds : ['yjs']
}

/** The error for using content of the kinds `held` as `wanted`, if that is one. */
export function kindMismatch(
  id: string,
  wanted: DocumentKind,
  held: readonly DocumentKind[],
): SdkError | undefined {
  if (wanted === 'yjs' || held.length === 0 || held.includes(wanted)) return undefined
  return new SdkError(
    'InvalidArgument',
    `Content of kind ${held.join(' and ')} can't be used as ${wanted} in document ${quote(id)}`,
  )
}

/**
 * The error for opening a stored document as `wanted`, if that is one. `yjs` rules nothing out: edits to an app's own
 * roots depend on no others, so they can arrive before those that tell the kind.
 */
export function refusalToOpen(
  id: string,
  wanted: DocumentKind,
  held: readonly DocumentKind[],
): SdkError | undefined {
  return held.includes('yjs') ? undefined : kindMismatch(id, wanted, held)
}

export function documentDeleted(id: string): SdkError {
  return new SdkError('DocumentNotFound', `Document ${quote(id)} was deleted, and its id can't be used again`)
}
