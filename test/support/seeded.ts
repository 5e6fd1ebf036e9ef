/** A small generator that a seed repeats. */
export function seeded(seed) {
  let state = Math.imul(seed, 2654435761)
  const next = () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0
    return ((state ^ (state >>> 15)) >>> 0) / 2 ** 32
  }
  const below = (count) => Math.floor(next() * count)
  const shuffle = (items) =>
    items
      .map((item) => [next(), item])
      .sort((a, b) => a[0] - b[0])
      .map(([, item]) => item)
  return { below, shuffle, pick: (items) => items[below(items.length)], chance: (odds) => next() < odds }
}
