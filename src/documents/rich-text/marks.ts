import { checkObject, checkString, invalidArgument } from '../../base/arguments.ts'
import { checkJson, type JsonValue } from '../../base/json.ts'
import { canonicalJson } from '../canonical-json.ts'

/** A format that covers a range of rich text. */
export type MarkType =
  | { type: 'bold' | 'italic' | 'underline' | 'strikethrough' | 'code' }
  | { type: 'link'; url: string }
  | { type: 'highlight'; color: string }
  | { type: 'comment'; author: string; content: string }
  | { type: 'custom'; name: string; value: JsonValue }

/** The string fields of each type, in the order in which a span lists its marks. */
const TEXT_FIELDS = {
  bold: [],
  italic: [],
  underline: [],
  strikethrough: [],
  code: [],
  link: ['url'],
  highlight: ['color'],
  comment: ['author', 'content'],
  custom: ['name'],
} as const

export const MARK_TYPES = /* @__PURE__ */ Object.keys(TEXT_FIELDS) as MarkType['type'][]

export function checkMarkType(name: string, type: unknown): asserts type is MarkType['type'] {
  if (!MARK_TYPES.some((it) => it === type))
    throw invalidArgument(name, `one of ${MARK_TYPES.join(', ')}`, type)
}

/** A frozen copy with only the fields of its type. Throws `InvalidArgument`. */
export function checkMark(mark: unknown): MarkType {
  checkObject('mark', mark)
  const given = mark as Record<string, unknown>
  const { type, value } = given
  checkMarkType('mark.type', type)
  const copy: Record<string, unknown> = { type }
  for (const field of TEXT_FIELDS[type]) {
    checkString(`mark.${field}`, given[field])
    copy[field] = given[field]
  }
  if (type === 'custom') {
    checkJson('mark.value', value)
    copy.value = JSON.parse(canonicalJson(value), (_, part) => Object.freeze(part))
  }
  return Object.freeze(copy) as MarkType
}

/** Marks of one group compete for a character, and one wins. Different comments never compete. */
export function groupOf(mark: MarkType): string {
  if (mark.type === 'comment') return `comment ${canonicalJson(mark)}`
  return mark.type === 'custom' ? `custom ${mark.name}` : mark.type
}

export function sameMark(a: MarkType, b: MarkType): boolean {
  return a === b || (a.type === b.type && canonicalJson(a) === canonicalJson(b))
}

/** Whether typing at the mark's end continues it. */
export function growsAtEnd({ type }: MarkType): boolean {
  return type !== 'link' && type !== 'comment'
}

/** Quill's styles that have no mark type of their own. */
const STYLE_NAMES = ['color', 'font', 'size', 'script']

/** Whether the mark only says how text looks, and so holds nothing that a user wrote. */
export function isStyle(mark: MarkType): boolean {
  if (mark.type !== 'custom') return mark.type !== 'link' && mark.type !== 'comment'
  return typeof mark.value === 'boolean' || typeof mark.value === 'number' || STYLE_NAMES.includes(mark.name)
}

/** The mark for an attribute as Quill and Yjs's stock bindings name them. */
export function markOfAttribute(name: string, value: unknown): MarkType {
  if (value === true) {
    if (name === 'bold' || name === 'italic' || name === 'underline' || name === 'code') return { type: name }
    if (name === 'strike' || name === 'strikethrough') return { type: 'strikethrough' }
  }
  if (typeof value === 'string') {
    if (name === 'link') return { type: 'link', url: value }
    if (name === 'background') return { type: 'highlight', color: value }
  }
  return { type: 'custom', name, value: value as JsonValue }
}
