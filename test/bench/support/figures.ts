/** A bound on our median, or on its ratio to the other side's. */
export type Target = { maxRatio: number } | { minRatio: number } | { max: number }

export interface Figure {
  what: string
  unit: string
  ours: number[]
  beside?: [name: string, samples: number[]]
  /** None for a figure that is only reported. */
  target?: Target
}

export function quantile(values: number[], share: number): number {
  const sorted = values.toSorted((a, b) => a - b)
  const place = (sorted.length - 1) * share
  const [below, above] = [sorted[Math.floor(place)], sorted[Math.ceil(place)]]
  return below + (above - below) * (place % 1)
}

export const median = (values: number[]) => quantile(values, 0.5)
export const sum = (values: number[]) => values.reduce((total, value) => total + value, 0)

function summarize(samples: number[]) {
  if (samples.length === 0 || !samples.every(Number.isFinite)) throw new Error(`Bad samples: [${samples}]`)
  return { median: median(samples), min: Math.min(...samples), max: Math.max(...samples), samples }
}

export function judge({ what, unit, ours, beside, target }: Figure) {
  const reconverge = summarize(ours)
  const other = beside && { name: beside[0], ...summarize(beside[1]) }
  const ratio = other && reconverge.median / other.median
  const holds = (target: Target) => {
    if ('maxRatio' in target) return ratio <= target.maxRatio
    return 'minRatio' in target ? ratio >= target.minRatio : reconverge.median <= target.max
  }
  const verdict = target && (holds(target) ? 'holds' : 'misses')
  return { what, unit, reconverge, beside: other, ratio, target, verdict }
}

const short = (value: number) =>
  (value >= 100 ? Math.round(value) : Number(value.toPrecision(3))).toLocaleString('en', {
    maximumFractionDigits: 5,
  })

function spread({ median, min, max }: ReturnType<typeof summarize>, unit: string) {
  return `${short(median)} ${unit}${min === max ? '' : ` (${short(min)}–${short(max)})`}`
}

function describe(target: Target, unit: string) {
  if ('max' in target) return `≤ ${target.max} ${unit}`
  return 'maxRatio' in target ? `≤ ${short(target.maxRatio)}×` : `≥ ${short(target.minRatio)}×`
}

/** In Markdown, with columns that line up in a terminal too. */
export function toTable(figures: ReturnType<typeof judge>[]): string {
  const head = ['Work', 'reconverge', 'Beside', 'Ratio', 'Target', 'Verdict']
  const body = figures.map(({ what, unit, reconverge, beside, ratio, target, verdict }) => [
    what,
    spread(reconverge, unit),
    beside ? `${beside.name}: ${spread(beside, unit)}` : '',
    beside ? `${short(ratio)}×` : '',
    target ? describe(target, unit) : '',
    verdict ?? '',
  ])
  const widths = head.map((_, column) => Math.max(...[head, ...body].map((cells) => cells[column].length)))
  return [head, widths.map((width) => '-'.repeat(width)), ...body]
    .map((cells) => `| ${cells.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`)
    .join('\n')
}
