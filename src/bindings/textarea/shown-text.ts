import * as Y from 'yjs'
import { textOfItem, visibleLength } from '../../documents/text/positions.ts'
import type { TextDoc } from '../../documents/text/text-doc.ts'
import { clockOf, firstItem } from '../../replica/yjs-internals.ts'

/** Characters whose Yjs ids follow each other. */
interface Run {
  readonly client: number
  readonly clock: number
  readonly length: number
}

/** The character that a position holds to: the one before it or the one after it. */
export type Side = 'before' | 'after'

/**
 * The text that a field shows, with the identity of each character. The document may have moved on since, as it does
 * while an input method is open, and an offset into the field still finds its place there.
 */
export class ShownText {
  readonly #doc: TextDoc
  /** A field holds no carriage return, and an input no line feed either. It shows this for every line end. */
  readonly #lineEnd: string
  #text = ''
  #runs: Run[] = []

  constructor(doc: TextDoc, lineEnd: string) {
    this.#doc = doc
    this.#lineEnd = lineEnd
    for (let item = firstItem(doc.ytext); item; item = item.right) {
      if (visibleLength(item) === 0) continue
      this.#text += textOfItem(item)
      this.#runs.push({ client: item.id.client, clock: item.id.clock, length: item.length })
    }
  }

  get value(): string {
    return this.#text.replace(/\r\n?|\n/g, this.#lineEnd)
  }

  /** The offset in `value` of a position in the text. */
  offsetOf(position: number): number {
    return position - (this.#text.slice(0, position + 1).match(/\r\n/g)?.length ?? 0)
  }

  /** Where an offset in `value` is in the document now. */
  locate(offset: number, side: Side): number {
    return this.#locate(this.#positionOf(offset), side)
  }

  /** Replaces a part of `value`, here and in the document. What peers have put into that part since stays. */
  replace(fromOffset: number, toOffset: number, typed: string): void {
    const { ydoc } = this.#doc
    const [from, to] = [this.#positionOf(fromOffset), this.#positionOf(toOffset)]
    // A line feed that came to follow a lone carriage return would merge with it, and a line would be lost.
    const merges = this.#text[from - 1] === '\r' && (typed[0] ?? this.#text[to]) === '\n'
    const text = merges ? `\n${typed}` : typed
    const added = { client: ydoc.clientID, clock: clockOf(ydoc, ydoc.clientID), length: text.length }
    // Inserting comes first, so that nothing is deleted if the text is refused.
    if (text !== '') this.#doc.insert(this.#locate(from, from < to ? 'after' : 'before'), text)
    if (from < to) this.#delete(this.#slice(from, to))
    this.#runs = [...this.#slice(0, from), added, ...this.#slice(to, Infinity)]
    this.#text = this.#text.slice(0, from) + text + this.#text.slice(to)
  }

  /** Never between a carriage return and its line feed. */
  #positionOf(offset: number): number {
    let position = offset
    for (const { index } of this.#text.matchAll(/\r\n/g)) {
      if (index >= position) break
      position++
    }
    return position
  }

  #locate(position: number, side: Side): number {
    const start = side === 'before' ? position - 1 : position
    const [run] = this.#slice(start, start + 1)
    if (!run) return side === 'before' ? 0 : this.#doc.length
    const id = Y.createID(run.client, run.clock)
    const pin = new Y.RelativePosition(null, null, id, side === 'before' ? -1 : 0)
    return Y.createAbsolutePositionFromRelativePosition(pin, this.#doc.ydoc, false)?.index ?? 0
  }

  #slice(from: number, to: number): Run[] {
    const runs: Run[] = []
    let at = 0
    for (const { client, clock, length } of this.#runs) {
      const [start, end] = [Math.max(from - at, 0), Math.min(to - at, length)]
      if (start < end) runs.push({ client, clock: clock + start, length: end - start })
      at += length
    }
    return runs
  }

  /** Deletes those of the characters that the document still has. They are in the same order there. */
  #delete(runs: readonly Run[]): void {
    const ranges: { from: number; to: number }[] = []
    let [position, next, passed] = [0, 0, 0]
    for (let item = firstItem(this.#doc.ytext); item && next < runs.length; item = item.right) {
      for (let run = runs[next]; run?.client === item.id.client; run = runs[next]) {
        const start = run.clock + passed - item.id.clock
        if (start < 0 || start >= item.length) break
        const length = Math.min(run.length - passed, item.length - start)
        const last = ranges.at(-1)
        if (!item.deleted && last?.to === position + start) last.to += length
        else if (!item.deleted) ranges.push({ from: position + start, to: position + start + length })
        passed += length
        if (passed === run.length) [next, passed] = [next + 1, 0]
      }
      position += visibleLength(item)
    }
    for (const { from, to } of ranges.reverse()) this.#doc.delete(from, to - from)
  }
}
