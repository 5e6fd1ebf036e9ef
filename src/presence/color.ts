/** The one luminance that has a contrast above 4.5 with both white and black. */
const LUMINANCE = 0.179
const SATURATION = 0.8
/** Halvings of the range of lightness: finer than a colour channel's 256 steps. */
const SEARCH_STEPS = 12

/** FNV-1a with a last mix, so that ids which differ in one character land far apart. */
export function hashText(text: string): number {
  let hash = 0x811c9dc5
  for (let index = 0; index < text.length; index++) hash = Math.imul(hash ^ text.charCodeAt(index), 0x1000193)
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b)
  return (hash ^ (hash >>> 13)) >>> 0
}

/** `#rrggbb`. Every peer works it out from the id, so no peer's colour ever reaches a page. */
export function colorOf(userId: string): string {
  const hue = hashText(userId) % 360
  let lightness = 0.5
  for (let step = 0, change = 0.25; step < SEARCH_STEPS; step++, change /= 2) {
    lightness += luminance(toRgb(hue, lightness)) > LUMINANCE ? -change : change
  }
  const channels = toRgb(hue, lightness).map((channel) => channel.toString(16).padStart(2, '0'))
  return `#${channels.join('')}`
}

function toRgb(hue: number, lightness: number): number[] {
  const reach = SATURATION * Math.min(lightness, 1 - lightness)
  return [0, 8, 4].map((offset) => {
    const turn = (offset + hue / 30) % 12
    return Math.round(255 * (lightness - reach * Math.max(-1, Math.min(turn - 3, 9 - turn, 1))))
  })
}

/** Relative luminance as WCAG defines it. */
function luminance(rgb: number[]): number {
  const [red = 0, green = 0, blue = 0] = rgb.map((channel) =>
    channel <= 10 ? channel / 3294.6 : ((channel / 255 + 0.055) / 1.055) ** 2.4,
  )
  return 0.2126 * red + 0.7152 * green + 0.0722 * blue
}
