// The `initial` option of `openYDoc`. Its stored form is in docs/document-formats.md, and must never change.

import { sha256 } from '@noble/hashes/sha2.js'
import * as Y from 'yjs'
import { checkFunction } from '../base/arguments.ts'
import { SdkError } from '../base/errors.ts'
import type { Update } from '../replica/update.ts'
import {
  firstItem,
  insertItem,
  itemsByKey,
  pendingUpdates,
  type SharedType,
} from '../replica/yjs-internals.ts'
import { compareText } from './canonical-json.ts'
import { FIRST_EDITOR_CLIENT } from './client-id.ts'
import { checkEditSize } from './document-handle.ts'
import { faultOfName, faultOfPlace } from './inexpressible.ts'
import { FIRST_SEED_CLIENT, numberOfHash } from './seed.ts'
import { storableContent } from './storable.ts'

/** Every client id makes each later transaction a little slower, so a larger map is one part. */
const MAX_KEYS_APART = 64

/** Content of one root that gets a client id of its own, so that it stays the same when other parts change. */
interface Part {
  readonly root: string
  readonly items: readonly Y.Item[]
}

/**
 * Calls `initial` once, on a scratch document, and writes what that then holds anew. So the result depends on the
 * content alone, also where that came from an update with random client ids. Undefined if there is none.
 */
export function ydocSeed(initial: (ydoc: Y.Doc) => void): Update | undefined {
  checkFunction('initial', initial)
  const template = new Y.Doc({ guid: 'seed' })
  const result: unknown = initial(template)
  if (result instanceof Promise)
    throw new SdkError('InvalidArgument', "initial can't be async. Fetch the content before opening")
  if (pendingUpdates(template).length > 0)
    throw new SdkError(
      'InvalidArgument',
      'initial applied an update that depends on another, which is missing',
    )

  const seed = new Y.Doc({ guid: 'seed' })
  const clients = new Set<number>()
  for (const part of partsOf(template)) {
    let client = clientOf(part)
    while (clients.has(client)) client++
    clients.add(client)
    write(part, seed, client)
  }
  if (clients.size === 0) return undefined
  const bytes = Y.encodeStateAsUpdate(seed)
  checkEditSize('initial', bytes.length)
  return { encoding: 1, bytes }
}

function partsOf(template: Y.Doc): Part[] {
  return [...template.share]
    .sort(([a], [b]) => compareText(a, b))
    .flatMap(([root, type]) => {
      const values = valuesOf(type)
      const groups = values.length > MAX_KEYS_APART ? [values] : values.map((value) => [value])
      return [elementsOf(type), ...groups].map((items) => ({ root, items }))
    })
    .filter(({ items }) => items.length > 0)
}

/** Of two concurrent values for a key, Yjs keeps that of the higher client id. So a seed's keys get the lowest ids. */
function clientOf(part: Part): number {
  const doc = new Y.Doc({ guid: 'seed' })
  write(part, doc, 0)
  const hash = numberOfHash(sha256(Y.encodeStateAsUpdate(doc)))
  return part.items[0]?.parentSub === null ? FIRST_SEED_CLIENT + hash : hash % FIRST_EDITOR_CLIENT
}

function write({ root, items }: Part, doc: Y.Doc, client: number): void {
  doc.clientID = client
  doc.transact((transaction) => copyItems(items, doc.get(root), transaction))
}

function copyItems(items: readonly Y.Item[], parent: SharedType, transaction: Y.Transaction): void {
  let last: Y.Item | null = null
  for (const item of items) {
    const { content: original, parentSub: key } = item
    const losses = [faultOfPlace(item, []) ?? faultOfName(item) ?? []].flat()
    const content = storableContent(item, 0, (what) => losses.push(what)).copy()
    if (losses[0]) throw new SdkError('InvalidArgument', `initial wrote ${losses[0]}, which Yjs can't encode`)
    if (key === null) last = insertItem(transaction, parent, last, content)
    else insertItem(transaction, parent, null, content, key)
    if (original instanceof Y.ContentType && content instanceof Y.ContentType)
      copyItems([...elementsOf(original.type), ...valuesOf(original.type)], content.type, transaction)
  }
}

function elementsOf(type: SharedType): Y.Item[] {
  const items: Y.Item[] = []
  for (let item = firstItem(type); item; item = item.right) if (!item.deleted) items.push(item)
  return items
}

function valuesOf(type: SharedType): Y.Item[] {
  const byKey = [...itemsByKey(type)].sort(([a], [b]) => compareText(a, b))
  return byKey.flatMap(([, item]) => (item.deleted ? [] : [item]))
}
