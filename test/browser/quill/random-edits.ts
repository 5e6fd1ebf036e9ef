import { seeded } from '../../support/seeded.ts'
import { addPair, freshContents, PIXEL } from './page.ts'

const INLINE = { bold: true, italic: true, strike: true, code: true, link: 'https://a.example/' }
const STYLES = { color: '#e60000', background: '#ffff00', size: 'large', font: 'serif', script: 'sub' }
const LINES = {
  header: 1,
  list: 'bullet',
  blockquote: true,
  'code-block': 'plain',
  align: 'center',
  indent: 1,
}
const HTML = [
  '<h2>Title</h2><p>a <b>b</b></p>',
  '<ol><li>1</li><li>2</li></ol>',
  '<pre>let\nx</pre>',
  '<i>i</i>',
]

function edit(random, quill) {
  const text = quill.getContents().map(({ insert }) => (typeof insert === 'string' ? insert : '_'))
  const positions = [0]
  for (const character of text.join('').slice(0, -1)) positions.push(positions.at(-1) + character.length)
  const first = random.below(positions.length)
  const index = positions[first]
  const length = positions[Math.min(positions.length - 1, first + random.below(8))] - index
  const toggle = (formats) => {
    const [name, value] = random.pick(Object.entries(formats))
    return [name, random.chance(0.7) && value, 'user']
  }
  const type = () => quill.insertText(index, random.pick(['a', 'fox ', '\n', '😀', 'x\ny']), 'user')
  random.pick([
    type,
    type,
    type,
    () => quill.deleteText(index, length, 'user'),
    () => quill.formatText(index, length, ...toggle({ ...INLINE, ...STYLES })),
    () => quill.formatLine(index, length, ...toggle(LINES)),
    () => quill.removeFormat(index, length, 'user'),
    () =>
      quill.insertEmbed(
        index,
        ...random.pick([
          ['image', PIXEL],
          ['video', 'about:blank'],
        ]),
        'user',
      ),
    () => quill.clipboard.dangerouslyPasteHTML(index, random.pick(HTML), 'user'),
    () => quill.history[random.pick(['undo', 'redo'])](),
  ])()
}

/** Edits in two editors and returns pairs of contents that must be equal. */
export async function editAtRandom(seed, syncOdds) {
  document.body.replaceChildren()
  window.apart = true
  addPair()
  const { a, b } = window
  const random = seeded(seed)
  const pairs = []
  for (let step = 0; step < 30; step++) {
    const { quill } = random.pick([a, b])
    edit(random, quill)
    const edited = quill.getContents().ops
    await null
    // With no concurrent edit to hide anything, the document takes exactly what the editor made.
    if (syncOdds === 1) pairs.push([quill.getContents().ops, edited])
    if (random.chance(syncOdds)) await window.sync()
  }
  await window.sync()
  for (const { quill, doc, unbind } of [a, b]) {
    pairs.push([quill.getContents().ops, freshContents(doc)])
    unbind()
  }
  return pairs
}
