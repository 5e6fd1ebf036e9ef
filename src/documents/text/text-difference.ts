// Whatever a difference deletes and inserts again is doubled when two peers do so at once. So all that stays must
// be recognised: first whole lines, then whole words, which keeps neighbouring edits apart, and last characters.

import { detached } from '../detached.ts'
import { align, depthFor, GONE } from './alignment.ts'
import { type Hunk, tidyHunks } from './hunks.ts'
import {
  FIRST_WORD_CODE,
  filterTokens,
  isInsideCharacter,
  isInsideWord,
  isLetter,
  linesOf,
  type Tokens,
  tokensOf,
} from './tokens.ts'

/** Applied in order, each to the result of those before. */
export interface Splice {
  readonly position: number
  readonly remove: number
  readonly insert: string
}

/** A token that both texts have. */
interface Match {
  readonly code: number
  readonly oldAt: number
  readonly newAt: number
  readonly length: number
}

/**
 * Yjs takes time in the square of the number of edits, on every peer. So a passage is replaced whole if it would take
 * more edits than this, and those would replace more than `REWRITE_SHARE` of it anyway.
 */
const MAX_HUNKS_IN_REWRITE = 10_000
const REWRITE_SHARE = 0.25
const SPACE = 0x20
/** Fewer letters in a row than this are often equal by chance. */
const TELLING_RUN = 3

/** The edits that turn `before` into `after`, touching little and never splitting a surrogate pair. */
export function textDifference(before: string, after: string): Splice[] {
  if (before === after) return []
  return new Comparison(before, after).hunks().map(({ oldFrom, oldTo, newFrom, newTo }) => ({
    position: newFrom,
    remove: oldTo - oldFrom,
    insert: detached(after.slice(newFrom, newTo)),
  }))
}

class Comparison {
  readonly #before: string
  readonly #after: string
  readonly #changed: Hunk
  readonly #depth: number

  constructor(before: string, after: string) {
    this.#before = before
    this.#after = after
    this.#changed = this.#trim({ oldFrom: 0, oldTo: before.length, newFrom: 0, newTo: after.length })
    const { oldFrom, oldTo, newFrom, newTo } = this.#changed
    this.#depth = depthFor(oldTo - oldFrom + newTo - newFrom)
  }

  hunks(): Hunk[] {
    const changed = this.#changed
    const tidy = (hunks: Hunk[]): Hunk[] => tidyHunks(this.#before, this.#after, hunks)
    if (!isReplacement(changed)) return tidy([changed])
    const byWords = tidy(this.#compareLines(changed).flatMap((gap) => this.#compareWords(gap)))
    const rewritten = rewrittenBy(byWords)
    if (rewritten === 0 || !this.#couldBeOneWay(changed)) return byWords
    // A word can match another by chance, where its own has only gained or lost a letter. But any short text can be
    // spelt from a long one, so the result must save more characters than it adds edits.
    const byCharacters = tidy(gapsBetween(this.#match(...this.#tokens(changed)), changed))
    const saved = rewritten - rewrittenBy(byCharacters)
    return saved >= 2 * (byCharacters.length - byWords.length) && saved > 0 ? byCharacters : byWords
  }

  /** What lies between the lines that each text has just once. */
  #compareLines(changed: Hunk): Hunk[] {
    const head = changed.oldFrom - (this.#before.slice(0, changed.oldFrom).lastIndexOf('\n') + 1)
    const tail = (this.#before.indexOf('\n', changed.oldTo) + 1 || this.#before.length) - changed.oldTo
    const whole = widen(changed, head, tail)
    const lineCodes = new Map<string, number>()
    const oldLines = linesOf(this.#before, whole.oldFrom, whole.oldTo, lineCodes)
    const newLines = linesOf(this.#after, whole.newFrom, whole.newTo, lineCodes)
    const isUnique = uniqueIn(oldLines, newLines)
    return gapsBetween(
      this.#match(oldLines, newLines).filter(({ code }) => isUnique(code)),
      whole,
    )
  }

  #compareWords(gap: Hunk): Hunk[] {
    const changed = this.#trim(gap)
    if (!isReplacement(changed)) return [changed]
    const whole = this.#toWholeWords(changed)
    const hunks = gapsBetween(this.#matchWords(whole), whole).flatMap((it) => this.#compareCharacters(it))
    const shorter = Math.min(changed.oldTo - changed.oldFrom, changed.newTo - changed.newFrom)
    const isRewrite = hunks.length > MAX_HUNKS_IN_REWRITE && rewrittenBy(hunks) > shorter * REWRITE_SHARE
    return isRewrite ? [changed] : hunks
  }

  #matchWords(part: Hunk): Match[] {
    const wordCodes = new Map<string, number>()
    const isWord = (code: number): boolean => code >= FIRST_WORD_CODE
    const [oldWords, newWords] = this.#tokens(part, wordCodes).map((it) => filterTokens(it, isWord)) as [
      Tokens,
      Tokens,
    ]
    const matches = this.#match(oldWords, newWords)
    const isUnique = uniqueIn(oldWords, newWords)

    // Where words repeat, as in a table of zeros, only what stands between them tells which is which.
    const result: Match[] = []
    let [first, oldFrom, newFrom] = [0, part.oldFrom, part.newFrom]
    for (let index = 0; index <= matches.length; index++) {
      const anchor = matches[index]
      if (anchor && !isUnique(anchor.code)) continue
      const between = {
        oldFrom,
        newFrom,
        oldTo: anchor?.oldAt ?? part.oldTo,
        newTo: anchor?.newAt ?? part.newTo,
      }
      const repeated = matches.slice(first, index)
      const inContext =
        repeated.length > 0 && isReplacement(this.#trim(between))
          ? this.#match(...this.#tokens(between, wordCodes)).filter(({ code }) => isWord(code))
          : []
      for (const match of inContext.length >= repeated.length ? inContext : repeated) result.push(match)
      if (anchor) result.push(anchor)
      first = index + 1
      oldFrom = between.oldTo + (anchor?.length ?? 0)
      newFrom = between.newTo + (anchor?.length ?? 0)
    }
    return result
  }

  /** Other words in place of the old ones share letters only by chance. Then just the punctuation and lines stay. */
  #compareCharacters(gap: Hunk): Hunk[] {
    const changed = this.#trim(gap)
    if (!isReplacement(changed)) return [changed]
    const characters = this.#tokens(changed)
    const matches = this.#match(...characters)
    const inEnds = [
      ...tokensOf(this.#before, gap.oldFrom, changed.oldFrom).codes,
      ...tokensOf(this.#before, changed.oldTo, gap.oldTo).codes,
    ].filter(isLetter).length
    if (areAlike(characters, matches, inEnds)) return gapsBetween(matches, changed)
    const [oldRest, newRest] = characters.map((it) =>
      filterTokens(it, (code) => code !== SPACE && !isLetter(code)),
    )
    return gapsBetween(this.#match(oldRest as Tokens, newRest as Tokens), changed).map((it) => this.#trim(it))
  }

  #tokens({ oldFrom, oldTo, newFrom, newTo }: Hunk, wordCodes?: Map<string, number>): [Tokens, Tokens] {
    return [
      tokensOf(this.#before, oldFrom, oldTo, wordCodes),
      tokensOf(this.#after, newFrom, newTo, wordCodes),
    ]
  }

  #match({ codes, starts, ends }: Tokens, after: Tokens): Match[] {
    const matches: Match[] = []
    align(codes, after.codes, this.#depth).forEach((partner, index) => {
      if (partner === GONE) return
      const oldAt = starts[index] as number
      const length = (ends[index] as number) - oldAt
      matches.push({ code: codes[index] as number, oldAt, newAt: after.starts[partner] as number, length })
    })
    return matches
  }

  /** Leaves out what both sides start and end with. */
  #trim({ oldFrom, oldTo, newFrom, newTo }: Hunk): Hunk {
    const [before, after] = [this.#before, this.#after]
    const shortest = Math.min(oldTo - oldFrom, newTo - newFrom)
    let head = equalLength(
      shortest,
      (from, to) => before.slice(oldFrom + from, oldFrom + to) === after.slice(newFrom + from, newFrom + to),
    )
    if (head > 0 && isInsideCharacter(before, oldFrom + head)) head--
    let tail = equalLength(
      shortest - head,
      (from, to) => before.slice(oldTo - to, oldTo - from) === after.slice(newTo - to, newTo - from),
    )
    if (tail > 0 && isInsideCharacter(before, oldTo - tail)) tail--
    return { oldFrom: oldFrom + head, oldTo: oldTo - tail, newFrom: newFrom + head, newTo: newTo - tail }
  }

  #toWholeWords(part: Hunk): Hunk {
    const { oldFrom, oldTo, newFrom, newTo } = part
    const splitsWord = (oldAt: number, newAt: number): boolean =>
      isInsideWord(this.#before, oldAt) || isInsideWord(this.#after, newAt)
    let [head, tail] = [0, 0]
    while (splitsWord(oldFrom - head, newFrom - head)) head++
    while (splitsWord(oldTo + tail, newTo + tail)) tail++
    return widen(part, head, tail)
  }

  /** Whether insertions alone, or deletions alone, could explain the change. */
  #couldBeOneWay({ oldFrom, oldTo, newFrom, newTo }: Hunk): boolean {
    const sides = [this.#before.slice(oldFrom, oldTo), this.#after.slice(newFrom, newTo)]
    const [shorter, longer] = sides.sort((a, b) => a.length - b.length) as [string, string]
    let found = 0
    for (let at = 0; at < longer.length; at++) if (longer[at] === shorter[found]) found++
    return found === shorter.length
  }
}

function widen({ oldFrom, oldTo, newFrom, newTo }: Hunk, head: number, tail: number): Hunk {
  return { oldFrom: oldFrom - head, oldTo: oldTo + tail, newFrom: newFrom - head, newTo: newTo + tail }
}

function isReplacement({ oldFrom, oldTo, newFrom, newTo }: Hunk): boolean {
  return oldFrom < oldTo && newFrom < newTo
}

/** How many characters may have been deleted only to be inserted again. */
function rewrittenBy(hunks: readonly Hunk[]): number {
  const removed = hunks.reduce((sum, { oldFrom, oldTo }) => sum + oldTo - oldFrom, 0)
  const inserted = hunks.reduce((sum, { newFrom, newTo }) => sum + newTo - newFrom, 0)
  return Math.min(removed, inserted)
}

function gapsBetween(matches: readonly Match[], part: Hunk): Hunk[] {
  const gaps: Hunk[] = []
  let { oldFrom, newFrom } = part
  for (const { oldAt, newAt, length } of [...matches, { oldAt: part.oldTo, newAt: part.newTo, length: 0 }]) {
    if (oldFrom < oldAt || newFrom < newAt) gaps.push({ oldFrom, oldTo: oldAt, newFrom, newTo: newAt })
    oldFrom = oldAt + length
    newFrom = newAt + length
  }
  return gaps
}

/** Tells whether a token that both sides have occurs just once in each. */
function uniqueIn(before: Tokens, after: Tokens): (code: number) => boolean {
  const counts = new Map<number, number>()
  for (const { codes } of [before, after])
    for (const code of codes) counts.set(code, (counts.get(code) ?? 0) + 1)
  return (code) => counts.get(code) === 2
}

/**
 * Whether half of the letters stay. A short text can be spelt from the letters of any long one, so against the
 * shorter side only those count that stay in a run or could be matched in no other way.
 */
function areAlike(sides: [Tokens, Tokens], matches: readonly Match[], inEnds: number): boolean {
  const counts = sides.map(({ codes }) => inEnds + codes.filter(isLetter).length)
  const isUnique = uniqueIn(...sides)
  let [kept, telling, inRun, doubtful] = [inEnds, inEnds, 0, 0]
  matches.forEach(({ code, oldAt, newAt }, index) => {
    const last = matches[index - 1]
    if (!last || last.oldAt + last.length !== oldAt || last.newAt + last.length !== newAt)
      [inRun, doubtful] = [0, 0]
    if (!isLetter(code)) return
    kept++
    if (isUnique(code)) telling++
    else doubtful++
    if (++inRun >= TELLING_RUN) [telling, doubtful] = [telling + doubtful, 0]
  })
  return 2 * kept >= Math.max(...counts) || 2 * telling >= Math.min(...counts)
}

/** How far two texts agree, up to `max`. Comparing whole stretches is many times as fast as going by characters. */
function equalLength(max: number, agree: (from: number, to: number) => boolean): number {
  let length = 0
  for (let step = 1; step >= 1; ) {
    if (length + step > max || !agree(length, length + step)) step /= 2
    else {
      length += step
      step *= 2
    }
  }
  return length
}
