// An app can insert a shared type a second time, even into another document. Yjs then points the type at its new
// place, and would encode the type's older items as if they had been made there. Nobody could load that.

import * as Y from 'yjs'
import { itemOfType, type SharedType, type Struct, structsByClient } from './yjs-internals.ts'

/** Takes structs of `doc`, and changes none of them. In the result, each names the parent that it was made in. */
export function withTrueParents(doc: Y.Doc, structs: readonly Struct[]): Struct[] {
  let places: Map<unknown, Y.ID | string> | undefined
  return structs.map((struct) => {
    // Only an item with no neighbours names its parent.
    if (!(struct instanceof Y.Item) || struct.origin || struct.rightOrigin || !hasMoved(doc, struct))
      return struct
    places ??= firstPlaces(doc)
    const place = places.get(struct.parent)
    if (place === undefined) return new Y.GC(struct.id, struct.length)
    // Yjs takes the name of a root here too, as it does when it decodes.
    return new Y.Item(struct.id, null, null, null, null, place as Y.ID, struct.parentSub, struct.content)
  })
}

function hasMoved(doc: Y.Doc, { id, parent }: Y.Item): boolean {
  const type = parent as SharedType
  const holder = itemOfType(type)
  return type.doc !== doc || (holder?.id.client === id.client && holder.id.clock > id.clock)
}

/** For each type, its name if it is a root, and otherwise the id of the first item that holds it. */
function firstPlaces(doc: Y.Doc): Map<unknown, Y.ID | string> {
  const places = new Map<unknown, Y.ID | string>([...doc.share].map(([name, root]) => [root, name]))
  for (const struct of [...structsByClient(doc).values()].flat()) {
    if (
      struct instanceof Y.Item &&
      struct.content instanceof Y.ContentType &&
      !places.has(struct.content.type)
    )
      places.set(struct.content.type, struct.id)
  }
  return places
}
