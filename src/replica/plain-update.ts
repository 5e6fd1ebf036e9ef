// Yjs can throw halfway through an update and has no rollback, so a doubtful update is first tried on a copy. Most
// updates are not doubtful: Yjs throws only where it looks up an id that isn't there, splits an item that it has
// already, or runs out of stack while deleting deeply nested types. The fuzzer holds this file to that.

import * as Y from 'yjs'
import { type DecodedUpdate, decodeUpdate, type Update } from './update.ts'
import { clockOf, parentItem } from './yjs-internals.ts'

/** A view may nest its types this deep, and one update may add as much. The stack holds several times the sum. */
const MAX_PLAIN_DEPTH = 500

/** Whether updates can still be applied without a trial to a document that has this item. */
export function isShallow(item: Y.Item): boolean {
  let depth = 0
  for (let above = parentItem(item); above; above = parentItem(above)) {
    if (++depth > MAX_PLAIN_DEPTH) return false
  }
  return true
}

/**
 * The part of the update that `doc` lacks, if that continues exactly where `doc` ends and names nothing beyond
 * itself. Such an update can be applied without a trial. Otherwise undefined.
 */
export function plainPart(doc: Y.Doc, update: Update, decoded: DecodedUpdate): Update | undefined {
  if (decoded.structs.every(({ id }) => id.clock >= clockOf(doc, id.client))) {
    return continues(doc, decoded) ? update : undefined
  }
  try {
    const cut = update.encoding === 1 ? Y.diffUpdate : Y.diffUpdateV2
    const rest = { encoding: update.encoding, bytes: cut(update.bytes, Y.encodeStateVector(doc)) }
    return continues(doc, decodeUpdate(rest)) ? rest : undefined
  } catch {
    // The trial will find out what is wrong with it.
    return undefined
  }
}

function continues(doc: Y.Doc, { structs, ds }: DecodedUpdate): boolean {
  // Only the first item of a nested type names it as its parent, so each new level takes one such item.
  const newLevels = structs.filter((it) => it instanceof Y.Item && it.parent instanceof Y.ID).length
  if (newLevels > MAX_PLAIN_DEPTH) return false
  const ends = new Map<number, number>()
  const endOf = (client: number): number => ends.get(client) ?? clockOf(doc, client)
  for (const struct of structs) {
    if (struct instanceof Y.Skip || struct.id.clock !== endOf(struct.id.client)) return false
    ends.set(struct.id.client, struct.id.clock + struct.length)
  }
  // Yjs's second encoding can express a negative clock.
  const exists = (id: unknown): boolean =>
    !(id instanceof Y.ID) || (id.clock >= 0 && id.clock < endOf(id.client))
  return (
    structs.every(
      (it) => !(it instanceof Y.Item) || (exists(it.origin) && exists(it.rightOrigin) && exists(it.parent)),
    ) &&
    [...ds.clients].every(([client, ranges]) =>
      ranges.every(({ clock, len }) => clock + len <= endOf(client)),
    )
  )
}
