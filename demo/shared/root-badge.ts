import { html, setAttributes, setText } from './dom.ts'

const STRIPES = 8
const SHOWN_DIGITS = 8
/** Degrees of hue over which one root's stripes spread. */
const HUE_SPREAD = 70

/** Two hex digits of `root`, as a fraction. */
const fractionAt = (root: string, at: number): number =>
  Number.parseInt(root.slice(at, at + 2) || '0', 16) / 256

export function hueOf(root: string): number {
  return Math.round(fractionAt(root, 0) * 360)
}

export function rootColor(hue: number, lightness = 0.78): string {
  return `oklch(${lightness.toFixed(2)} 0.13 ${hue.toFixed()})`
}

/** A Merkle root as a strip of colours, and its first digits for those who can't tell colours apart. */
export function rootBadge() {
  const stripes = Array.from({ length: STRIPES }, () => html('i'))
  const digits = html('code', { class: 'root' }, '········')
  const element = html('span', { class: 'root-badge' }, digits, ...stripes)
  return {
    element,
    show(root: string, hue = hueOf(root)): void {
      if (root === '') return
      setAttributes(element, { title: `Merkle root ${root}` })
      setText(digits, root.slice(0, SHOWN_DIGITS))
      digits.style.backgroundColor = rootColor(hue)
      for (const [index, { style }] of stripes.entries()) {
        const shift = (fractionAt(root, 4 * index + 2) - 0.5) * HUE_SPREAD
        style.backgroundColor = rootColor(hue + shift, 0.52 + fractionAt(root, 4 * index + 4) * 0.38)
      }
    },
  }
}
