import { sha256 } from '@noble/hashes/sha2.js'
import { createEncoder, type Encoder, toUint8Array, writeAny, writeVarString } from 'lib0/encoding'
import * as Y from 'yjs'
import { firstItem, itemsByKey, type SharedType, wasEverEdited } from './yjs-internals.ts'

/** A hash of what a document shows, however its history split it into items. Leaves hash the history. */
export function contentHash(doc: Y.Doc): Uint8Array {
  const encoder = createEncoder()
  const types = sortedByKey(doc.share).flatMap(([name, root]) =>
    wasEverEdited(root) ? [{ name, type: root }] : [],
  )
  // Nested types join the end of the list, so that depth costs no stack.
  const writeItem = (item: Y.Item): void => {
    const { content } = item
    if (content instanceof Y.ContentType) types.push({ name: nameOf(content.type), type: content.type })
    else writeValues(encoder, content)
    if (!(content instanceof Y.ContentAny)) writeVarString(encoder, `content ${content.getRef()}`)
  }
  for (const { name, type } of types) {
    writeVarString(encoder, `type ${name}`)
    let text = ''
    for (let item = firstItem(type); item; item = item.right) {
      if (item.deleted) continue
      if (item.content instanceof Y.ContentString) text += item.content.str
      else {
        if (text !== '') writeVarString(encoder, `text ${text}`)
        text = ''
        writeItem(item)
      }
    }
    writeVarString(encoder, `text ${text}`)
    for (const [key, item] of sortedByKey(itemsByKey(type))) {
      if (item.deleted) continue
      writeVarString(encoder, `key ${key}`)
      writeItem(item)
    }
  }
  return sha256(toUint8Array(encoder))
}

function writeValues(encoder: Encoder, content: Y.Item['content']): void {
  // Formats and embeds pass through JSON in one of Yjs's encodings, so only that much is alike everywhere.
  if (content instanceof Y.ContentFormat) writeAny(encoder, JSON.stringify([content.key, content.value]))
  else if (content instanceof Y.ContentEmbed) writeAny(encoder, JSON.stringify(content.embed))
  else if (content instanceof Y.ContentDoc) writeAny(encoder, content.doc.guid)
  else for (const value of content.getContent()) writeAny(encoder, value)
}

function nameOf(type: SharedType): string {
  return type instanceof Y.XmlElement ? type.nodeName : ''
}

function sortedByKey<Value>(map: ReadonlyMap<string, Value>): [string, Value][] {
  return [...map].sort(([a], [b]) => (a < b ? -1 : 1))
}
