// Yjs takes any value, and then throws while encoding it or silently encodes something else. This file finds out
// what storage and peers would really get.

import * as Y from 'yjs'
import { isWellFormed, toWellFormed } from '../base/bytes.ts'
import { quote } from '../base/errors.ts'
import { MAX_VALUE_DEPTH } from '../base/limits.ts'

type Content = Y.Item['content']

/** Hears what can't be stored, as in "a Date", and which element of the content holds it. */
type OnLoss = (what: string, offset: number) => void

/** `item.content` as it will be stored, with null for what can't be. The same object if there is no difference. */
export function storableContent({ content }: Y.Item, from: number, onLoss: OnLoss): Content {
  const store = (value: unknown, medium: Medium, offset = 0): unknown =>
    storableValue(value, medium, (what) => onLoss(what, offset))

  if (content instanceof Y.ContentString) {
    return isWellFormed(content.str.slice(from)) ? content : new Y.ContentString(toWellFormed(content.str))
  }
  if (content instanceof Y.ContentAny) {
    const added = content.arr.slice(from).map((value, index) => store(value, 'binary', from + index))
    const isSame = added.every((value, index) => Object.is(value, content.arr[from + index]))
    return isSame ? content : new Y.ContentAny(content.arr.slice(0, from).concat(added))
  }
  if (content instanceof Y.ContentFormat) {
    const value = store(content.value, 'json') ?? null
    return Object.is(value, content.value) ? content : new Y.ContentFormat(content.key, value as object)
  }
  if (content instanceof Y.ContentEmbed) {
    const embed = store(content.embed, 'json') ?? {}
    return Object.is(embed, content.embed) ? content : new Y.ContentEmbed(embed)
  }
  if (content instanceof Y.ContentDoc) {
    const options = store(content.opts, 'binary') as object
    if (options !== content.opts) return new Y.ContentDoc(new Y.Doc({ ...options, guid: content.doc.guid }))
  }
  return content
}

/** Formats and embeds are encoded as JSON, and the values of maps and arrays in Yjs's own binary form. */
type Medium = 'json' | 'binary'

/** Copies only the parts that differ, so the result is `root` itself in the usual case. */
function storableValue(root: unknown, medium: Medium, onLoss: (what: string) => void): unknown {
  const isJson = medium === 'json'
  const ancestors = new Set<object>()
  const lose = (what: string): null => {
    onLoss(what)
    return null
  }

  const visit = (value: unknown): unknown => {
    switch (typeof value) {
      case 'string':
        return toWellFormed(value)
      case 'number':
        if (!isJson) return value
        return Number.isFinite(value) ? value + 0 : lose(`${value} in a format or an embed`)
      case 'bigint':
        if (isJson) return lose('a BigInt in a format or an embed')
        return BigInt.asIntN(64, value) === value ? value : lose('a BigInt of over 64 bits')
      case 'function':
      case 'symbol':
        return lose(`a ${typeof value}`)
      case 'object':
        return value === null || (value instanceof Uint8Array && !isJson) ? value : enter(value)
      default:
        return value
    }
  }

  const enter = (value: object): unknown => {
    if (ancestors.has(value)) return lose('a value that contains itself')
    if (ancestors.size >= MAX_VALUE_DEPTH) return lose(`a value nested over ${MAX_VALUE_DEPTH} levels deep`)
    ancestors.add(value)
    try {
      if (isJson && 'toJSON' in value && typeof value.toJSON === 'function') return visit(value.toJSON())
      if (Array.isArray(value)) return visitArray(value)
      const type = Object.prototype.toString.call(value).slice('[object '.length, -1)
      return type === 'Object' ? visitObject(value) : lose(`a value of type ${quote(type)}`)
    } catch {
      return lose('a value that throws when it is read')
    } finally {
      ancestors.delete(value)
    }
  }

  const visitArray = (array: readonly unknown[]): unknown => {
    const copy = Array.from(array, (element) => (isJson ? (visit(element) ?? null) : visit(element)))
    return copy.every((element, index) => Object.is(element, array[index])) ? array : copy
  }

  const visitObject = (object: object): unknown => {
    const fields: [string, unknown][] = []
    let isSame = true
    for (const [key, field] of Object.entries(object)) {
      // Yjs would make the value the prototype of the decoded object.
      const stored = key === '__proto__' ? void lose('a key named __proto__') : visit(field)
      const isLeftOut = key === '__proto__' || (isJson && stored === undefined)
      if (!isLeftOut) fields.push([toWellFormed(key), stored])
      isSame &&= !isLeftOut && Object.is(stored, field) && isWellFormed(key)
    }
    return isSame ? object : Object.fromEntries(fields)
  }

  return visit(root)
}
