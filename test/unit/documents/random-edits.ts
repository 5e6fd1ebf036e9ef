const KEYS = ['a', 'b', 'c', '', 'x.y', '__proto__']
const WORDS = ['a', 'fox ', '\n', '😀', 'é', 'jumped over', '👩‍👩‍👧']

export const MARKS = [
  { type: 'bold' },
  { type: 'italic' },
  { type: 'underline' },
  { type: 'strikethrough' },
  { type: 'code' },
  { type: 'link', url: 'https://a.example/' },
  { type: 'link', url: 'https://b.example/' },
  { type: 'highlight', color: 'yellow' },
  { type: 'highlight', color: '#0f0' },
  { type: 'comment', author: 'Ada', content: 'Why?' },
  { type: 'comment', author: 'Bob', content: 'Because' },
  { type: 'custom', name: 'size', value: { points: 12 } },
]

export function randomJson(random, depth = 2) {
  const children = () => Array.from({ length: random.below(4) }, () => randomJson(random, depth - 1))
  const shape = random.below(depth > 0 ? 4 : 2)
  if (shape === 0) return random.pick([0, -0, 7, 0.1, -2.5, 1e21])
  if (shape === 1) return random.pick([null, true, false, '', 'text', '\ud800'])
  return shape === 2 ? children() : Object.fromEntries(children().map((child) => [random.pick(KEYS), child]))
}

/** An edit that is valid on `root`, as a method's name and its arguments. */
export function randomJsonEdit(random, root) {
  const path = []
  let value = root
  while (typeof value === 'object' && value !== null && (path.length === 0 || random.chance(0.6))) {
    if (Array.isArray(value) && value.length === 0) break
    const key = Array.isArray(value) ? random.below(value.length) : random.pick(KEYS)
    path.push(key)
    value = Object.hasOwn(value, key) ? value[key] : undefined
  }
  const edits = [['set', path, randomJson(random)]]
  if (random.chance(0.5)) edits.push(['delete', path])
  if (value === undefined) edits.push(['set', [...path, 'made'], randomJson(random)])
  if (value === undefined || typeof value === 'number')
    edits.push(['increment', path, random.pick([1, -3, 0.1])])
  if (value === undefined || Array.isArray(value)) {
    edits.push(['push', path, randomJson(random), randomJson(random)])
    edits.push(['insert', path, random.below((value?.length ?? 0) + 1), randomJson(random)])
    if (value?.length) edits.push(['move', path, random.below(value.length), random.below(value.length)])
  }
  return random.pick(edits)
}

/** Two positions in order, neither inside a surrogate pair. */
export function randomRange(random, text) {
  const positions = [0]
  for (const character of text) positions.push(positions.at(-1) + character.length)
  const first = random.below(positions.length)
  return [positions[first], positions[Math.min(positions.length - 1, first + random.below(9))]]
}

export function randomTextEdit(random, text) {
  const [start, end] = randomRange(random, text)
  const word = random.pick(WORDS)
  return random.pick([
    ['insert', start, word],
    ['insert', end, word],
    ['delete', start, end - start],
    ['setText', text.slice(0, start) + word + text.slice(end)],
  ])
}

export function randomMarkEdit(random, doc) {
  const [start, end] = randomRange(random, doc.getText())
  const marks = doc.getMarks()
  if (start === end) return ['insert', start, random.pick(WORDS)]
  if (marks.length === 0 || random.chance(0.6)) return ['format', start, end, random.pick(MARKS)]
  const { id, mark } = random.pick(marks)
  return random.chance(0.3) ? ['unformatById', id] : ['unformat', start, end, mark.type]
}

export function randomEdit(random, doc) {
  if (doc.root) return randomJsonEdit(random, doc.root())
  return doc.format && random.chance(0.5)
    ? randomMarkEdit(random, doc)
    : randomTextEdit(random, doc.getText())
}
