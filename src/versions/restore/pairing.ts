// Finds out which elements are the same thing though their Yjs ids differ, as after an undo or an earlier restore.

import * as Y from 'yjs'
import { alignElements, type Element } from '../../documents/json/list-alignment.ts'
import { align, depthFor, GONE } from '../../documents/text/alignment.ts'
import type { Content, SharedType } from '../../replica/yjs-internals.ts'
import { canStay, describe, fieldsOf, labelOf, typeIn } from './content.ts'
import { readSequence } from './sequence.ts'

/** Two shared types with less in common than this are different things, and a peer's edit must not move between them. */
const MIN_LIKENESS = 0.5

interface Candidate extends Element {
  readonly content: Content
  /** The words and values inside it. */
  readonly value: readonly string[]
}

/** Maps indexes of `now` to those of `wanted`. The pairs never cross. */
export function pairElements(now: readonly Content[], wanted: readonly Content[]): Map<number, number> {
  const pairs = new Map<number, number>()
  if (now.length === 0 || wanted.length === 0) return pairs
  const [olds, news] = [now.map(candidateOf), wanted.map(candidateOf)]
  const codes = new Map<string, number>()
  const codeOf = ({ name }: Candidate): number => codes.get(name) ?? codes.set(name, codes.size).size - 1
  const equals = align(olds.map(codeOf), news.map(codeOf), depthFor(olds.length + news.length))

  let [oldFrom, newFrom] = [0, 0]
  for (const [oldTo, newTo] of [...equals, news.length].entries()) {
    if (newTo === GONE) continue
    const gap = [
      olds.slice(oldFrom, oldTo).filter(isType),
      news.slice(newFrom, newTo).filter(isType),
    ] as const
    alignElements(...gap, false, (old, next) => {
      if (areAlike(old as Candidate, next as Candidate)) pairs.set(old.index, next.index)
    })
    if (oldTo < olds.length) pairs.set(oldTo, newTo)
    oldFrom = oldTo + 1
    newFrom = newTo + 1
  }
  return pairs
}

function isType({ content }: Candidate): boolean {
  return content instanceof Y.ContentType
}

function candidateOf(content: Content, index: number): Candidate {
  const type = typeIn(content)
  const id = type && fieldsOf(type).get('id')
  const hasId = id instanceof Y.ContentAny && ['string', 'number'].includes(typeof id.arr[0])
  const value: string[] = []
  if (type && !hasId) collectTraits(type, value)
  return { content, index, hasId, value, name: describe([labelOf(content), hasId ? labelOf(id) : value]) }
}

function collectTraits(type: SharedType, traits: string[]): void {
  const add = (place: string, content: Content): void => {
    const inner = typeIn(content)
    if (inner) collectTraits(inner, traits)
    else traits.push(`${place} ${labelOf(content)}`)
  }
  const fields = fieldsOf(type)
  for (const key of [...fields.keys()].sort()) add(key, fields.get(key) as Content)
  const { text, elements } = readSequence(type)
  // Scripts with ideographs have no spaces, so each of those counts as a word.
  for (const [word] of text.matchAll(/\p{Ideographic}|[^\s\uFFFC\p{Ideographic}]+/gu)) traits.push(word)
  for (const element of elements.values()) add('', element)
}

function areAlike(old: Candidate, next: Candidate): boolean {
  if (old.hasId || next.hasId || !canStay(old.content, next.content)) return false
  const [a, b] = [new Set(old.value), new Set(next.value)]
  const shared = [...a].filter((trait) => b.has(trait)).length
  return 2 * shared >= MIN_LIKENESS * (a.size + b.size)
}
