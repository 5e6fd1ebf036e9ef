import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import * as limits from '../../../src/base/limits.ts'

const UNITS = { KiB: 1024, MiB: 1024 * 1024 }

/** Reads "16 MiB + 4 KiB", "4,096" and "100 at once, 10 a second". */
function readFigure(text: string) {
  const plain = text.replace(/(\d),(\d)/g, '$1$2')
  const rate = /^(\d+) at once, (\d+) a second$/.exec(plain)
  if (rate) return { burst: Number(rate[1]), perSecond: Number(rate[2]) }
  const terms = plain.split(' + ').map((term) => term.split(' '))
  return terms.reduce((sum, [count, unit]) => sum + Number(count) * (UNITS[unit] ?? 1), 0)
}

test('docs/security.md states every limit, as it is', () => {
  const page = readFileSync(new URL('../../../docs/security.md', import.meta.url), 'utf8')
  const rows = [...page.matchAll(/^\|[^|]+\| ([^|]+) \|[^|]+\| `(MAX_\w+)` \|$/gm)]
  expect(Object.fromEntries(rows.map(([, figure, name]) => [name, readFigure(figure)]))).toEqual({
    ...limits,
  })
})
