import { svg } from '../shared/dom.ts'
import type { LabPeer } from './lab-peer.ts'

const [WIDTH, HEIGHT] = [360, 104]
const MARGIN = 8
/** Columns across the drawing. Each change of who agrees with whom adds one. */
const COLUMNS = 5
const STRAND_GAP = 5.5

/** One strand for each peer. Strands run together while their roots are equal. */
export class Braid {
  readonly element = svg('svg', { class: 'braid', viewBox: `0 0 ${WIDTH} ${HEIGHT}`, 'aria-hidden': 'true' })
  /** For each column, each peer's height. */
  #columns: number[][] = []
  #candidate = ''

  render(peers: readonly LabPeer[]): void {
    const heights = heightsOf(peers.map(({ root }) => root))
    const shape = heights.join()
    // A keystroke on its way is no parting: only what two readings in a row show is drawn.
    const isSteady = shape === this.#candidate
    this.#candidate = shape
    if (!isSteady || shape === this.#columns.at(-1)?.join()) return
    const before = this.#columns.length > 0 ? this.#columns.slice(1) : Array(COLUMNS - 1).fill(heights)
    this.#columns = [...before, heights]
    this.element.replaceChildren(...peers.map((peer, index) => this.#strand(peer, index)))
  }

  #strand(peer: LabPeer, index: number): SVGElement {
    const step = (WIDTH - 2 * MARGIN) / COLUMNS
    let path = ''
    let last: number | undefined
    for (const [column, heights] of this.#columns.entries()) {
      const [x, y] = [MARGIN + column * step, heights[index]]
      if (y === undefined) continue
      const bend = step * 0.4
      path += last === undefined ? `M${x} ${y}` : `C${x + bend} ${last} ${x + bend} ${y} ${x + 2 * bend} ${y}`
      path += `H${x + step}`
      last = y
    }
    const end = svg('circle', { cx: WIDTH - MARGIN, cy: last, r: 2.5 })
    return svg('g', { style: `--person: ${peer.color}` }, svg('path', { d: path }), end)
  }
}

function heightsOf(roots: string[]): number[] {
  const distinct = [...new Set(roots)]
  return roots.map((root, index) => {
    const middle = (HEIGHT * (distinct.indexOf(root) + 0.5)) / distinct.length
    const together = roots.filter((other) => other === root).length
    const rank = roots.slice(0, index).filter((other) => other === root).length
    return middle + (rank - (together - 1) / 2) * STRAND_GAP
  })
}
