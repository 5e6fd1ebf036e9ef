import { DATA_DIRECTORY, type Patch, readTrace } from '../../support/data.ts'
import { seeded } from '../../support/seeded.ts'

export const TRACE_NAME = DATA_DIRECTORY ? 'automerge-paper' : 'generated'

/** As many as `automerge-paper` has. */
const KEYSTROKES = 259_778
const VOCABULARY = 1500
const LETTERS = [...'eeeeetttaaaooiinnsshrrdlcumwfgypbvk']

/** Words of a made-up language, the common ones far more often than the rare. */
export function wordSource(seed: number): () => string {
  const random = seeded(seed)
  const spell = () => Array.from({ length: 2 + random.below(7) }, () => random.pick(LETTERS)).join('')
  const words = Array.from({ length: VOCABULARY }, spell)
  return () => `${words[Math.floor(VOCABULARY ** (random.below(1000) / 1000)) - 1]} `
}

export function prose(nextWord: () => string, length: number): string {
  let text = ''
  while (text.length < length) text += nextWord()
  return text.slice(0, length)
}

/** Runs of typing and of Backspace, mostly near the last place. */
function generateTrace() {
  const random = seeded(1)
  const nextWord = wordSource(2)
  const patches: Patch[] = []
  let text = ''
  let cursor = 0
  while (patches.length < KEYSTROKES) {
    if (random.chance(0.05)) cursor = random.below(text.length + 1)
    else if (random.chance(0.5)) cursor = Math.max(0, Math.min(text.length, cursor + random.below(200) - 100))
    const typed = prose(nextWord, 1 + random.below(70))
    const erased = Math.min(cursor + typed.length, random.below(32))
    for (const [index, letter] of [...typed].entries()) patches.push([cursor + index, 0, letter])
    const end = cursor + typed.length
    for (let count = 1; count <= erased; count++) patches.push([end - count, 1, ''])
    text = (text.slice(0, cursor) + typed).slice(0, end - erased) + text.slice(cursor)
    cursor = end - erased
  }
  return { patches, endContent: text }
}

/** The patches are JSON text, which reaches a page far sooner than an array does. */
export function loadTrace(): { patches: string; keystrokes: number; endContent: string } {
  const recorded = DATA_DIRECTORY && readTrace('automerge-paper')
  const { patches, endContent } = recorded
    ? { patches: recorded.txns.flatMap((txn) => txn.patches), endContent: recorded.endContent }
    : generateTrace()
  return { patches: JSON.stringify(patches), keystrokes: patches.length, endContent }
}
