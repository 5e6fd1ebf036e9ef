import { isInsideCharacter, isInsideWord } from './tokens.ts'

/** A part of the old text, and the part of the new one that stands in its place. Either may be empty. */
export interface Hunk {
  readonly oldFrom: number
  readonly oldTo: number
  readonly newFrom: number
  readonly newTo: number
}

/**
 * An insertion or a deletion can often be made at several places with the same result, but not with the same
 * result once a peer's edit is merged in. This joins those that can be one, and moves them to whole lines or words.
 */
export function tidyHunks(before: string, after: string, hunks: readonly Hunk[]): Hunk[] {
  /** How far it can move in a direction, at most by `room`. A replacement can't move. */
  const play = (hunk: Hunk, direction: 1 | -1, room: number): number => {
    const side = sideOf(hunk, before, after)
    if (!side) return 0
    const [text, from, to] = side
    let moved = 0
    const edge = (): number => (direction > 0 ? moved : -moved - 1)
    while (moved < room && text[from + edge()] === text[to + edge()]) moved++
    return moved
  }

  const joined: Hunk[] = []
  for (let hunk of hunks) {
    if (hunk.oldFrom === hunk.oldTo && hunk.newFrom === hunk.newTo) continue
    for (let last = joined.at(-1); last; last = joined.at(-1)) {
      const room = hunk.oldFrom - last.oldTo
      // Joining an insertion to a deletion would tie two separate edits together.
      const isSameKind = sideOf(last, before, after)?.[0] === sideOf(hunk, before, after)?.[0]
      const left = isSameKind ? play(hunk, -1, room) : 0
      const right = isSameKind ? play(last, 1, room - left) : 0
      if (left + right < room) break
      const { oldFrom, newFrom } = move(last, right)
      const both = { ...move(hunk, -left), oldFrom, newFrom }
      if (isInsideCharacter(before, oldFrom) || isInsideCharacter(before, both.oldTo)) break
      if (isInsideCharacter(after, newFrom) || isInsideCharacter(after, both.newTo)) break
      hunk = both
      joined.pop()
    }
    joined.push(hunk)
  }

  joined.forEach((hunk, index) => {
    const side = sideOf(hunk, before, after)
    if (!side) return
    const [text, from, to] = side
    const left = play(hunk, -1, hunk.oldFrom - (joined[index - 1]?.oldTo ?? 0))
    const right = play(hunk, 1, (joined[index + 1]?.oldFrom ?? before.length) - hunk.oldTo)
    let [best, bestFit] = [0, -Infinity]
    for (let offset = -left; offset <= right; offset++) {
      const fit = fitOfEdge(text, from + offset) + fitOfEdge(text, to + offset)
      if (fit >= bestFit) [best, bestFit] = [offset, fit]
    }
    joined[index] = move(hunk, best)
  })
  return joined
}

/** The text that an insertion or a deletion has its characters in, and where. Undefined for a replacement. */
function sideOf(
  hunk: Hunk,
  before: string,
  after: string,
): [text: string, from: number, to: number] | undefined {
  if (hunk.oldFrom === hunk.oldTo) return [after, hunk.newFrom, hunk.newTo]
  return hunk.newFrom === hunk.newTo ? [before, hunk.oldFrom, hunk.oldTo] : undefined
}

function move({ oldFrom, oldTo, newFrom, newTo }: Hunk, by: number): Hunk {
  return { oldFrom: oldFrom + by, oldTo: oldTo + by, newFrom: newFrom + by, newTo: newTo + by }
}

function fitOfEdge(text: string, position: number): number {
  if (isInsideCharacter(text, position)) return -Infinity
  if (position === 0 || position === text.length || text[position - 1] === '\n') return 3
  if (text[position - 1] === ' ') return 2
  return isInsideWord(text, position) ? 0 : 1
}
