import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { ROOT } from '../../scripts/lib/entries.js'

/** Paths from the repository's root. */
export const PAGES = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
]

export const readPage = (page: string) => readFileSync(join(ROOT, page), 'utf8')

/** The page's fenced blocks in one language. */
export function blocksOf(page: string, language: string): string[] {
  const fences = readPage(page).matchAll(/^```(\w*)\r?\n(.*?)^```/gms)
  return [...fences].filter(([, name]) => name === language).map(([, , code]) => code)
}
