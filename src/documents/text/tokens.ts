import { isLowSurrogate } from './positions.ts'

/** The pieces of a part of a text that a comparison matches whole. Equal pieces have equal codes. */
export interface Tokens {
  readonly codes: number[]
  readonly starts: number[]
  readonly ends: number[]
}

const LETTER = /[\p{L}\p{N}\p{M}]/u
const IDEOGRAPH = /\p{Ideographic}/u
/** Words get the codes from here up, and any other character has its code point. */
export const FIRST_WORD_CODE = 0x110000

/** Digits count as letters. */
export function isLetter(codePoint: number): boolean {
  if (codePoint >= 0x80) return LETTER.test(String.fromCodePoint(codePoint))
  const lowerCase = codePoint | 0x20
  return (lowerCase >= 0x61 && lowerCase <= 0x7a) || (codePoint >= 0x30 && codePoint <= 0x39)
}

/** Scripts with ideographs have no spaces, so each of those is a word by itself. */
function joinsWord(codePoint: number): boolean {
  return isLetter(codePoint) && (codePoint < 0x80 || !IDEOGRAPH.test(String.fromCodePoint(codePoint)))
}

export function isInsideCharacter(text: string, position: number): boolean {
  return position > 0 && isLowSurrogate(text.charCodeAt(position))
}

export function isInsideWord(text: string, position: number): boolean {
  if (position <= 0 || position >= text.length) return false
  if (isInsideCharacter(text, position)) return true
  const previous = position - (isInsideCharacter(text, position - 1) ? 2 : 1)
  return joinsWord(text.codePointAt(previous) as number) && joinsWord(text.codePointAt(position) as number)
}

/** Each character is a token. With `wordCodes`, which both texts must share, each word is one instead. */
export function tokensOf(text: string, from: number, to: number, wordCodes?: Map<string, number>): Tokens {
  const tokens: Tokens = { codes: [], starts: [], ends: [] }
  for (let start = from, end = from; start < to; start = end) {
    let code = text.codePointAt(start) as number
    end += code > 0xffff ? 2 : 1
    if (wordCodes && isLetter(code)) {
      for (let next = code; joinsWord(next) && end < to; ) {
        next = text.codePointAt(end) as number
        if (joinsWord(next)) end += next > 0xffff ? 2 : 1
      }
      code = codeOf(text.slice(start, end), wordCodes)
    }
    tokens.codes.push(code)
    tokens.starts.push(start)
    tokens.ends.push(end)
  }
  return tokens
}

/** Each line is a token, without its indentation and line end. Blank lines are left out. */
export function linesOf(text: string, from: number, to: number, lineCodes: Map<string, number>): Tokens {
  const tokens: Tokens = { codes: [], starts: [], ends: [] }
  for (let start = from; start < to; ) {
    const end = Math.min(to, text.indexOf('\n', start) + 1 || to)
    const line = text.slice(start, end).trimStart()
    const content = line.trimEnd()
    if (content !== '') {
      tokens.codes.push(codeOf(content, lineCodes))
      tokens.starts.push(end - line.length)
      tokens.ends.push(end - line.length + content.length)
    }
    start = end
  }
  return tokens
}

function codeOf(piece: string, codes: Map<string, number>): number {
  const known = codes.get(piece)
  if (known !== undefined) return known
  codes.set(piece, FIRST_WORD_CODE + codes.size)
  return FIRST_WORD_CODE + codes.size - 1
}

export function filterTokens({ codes, starts, ends }: Tokens, isWanted: (code: number) => boolean): Tokens {
  const kept: Tokens = { codes: [], starts: [], ends: [] }
  codes.forEach((code, index) => {
    if (!isWanted(code)) return
    kept.codes.push(code)
    kept.starts.push(starts[index] as number)
    kept.ends.push(ends[index] as number)
  })
  return kept
}
