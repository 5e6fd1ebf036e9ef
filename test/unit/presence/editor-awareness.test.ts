import { expect, test } from 'vitest'
import * as Y from 'yjs'
import { MAX_PRESENCE_BYTES } from '../../../src/base/limits.ts'
import { YDocHandle } from '../../../src/documents/document-handle.ts'
import { createRoom } from './room.ts'

async function twoEditors() {
  const room = createRoom()
  const [ada, bob] = [room.join('ada'), room.join('bob')]
  const mine = ada.open('The fox jumped.')
  const theirs = bob.open(mine)
  const [myEditor, theirEditor] = [ada.share(mine), bob.share(theirs)]
  await room.tick()
  const seenByBob = () => theirEditor.getStates().get(mine.ydoc.clientID)
  return { room, ada, bob, mine, theirs, myEditor, theirEditor, seenByBob }
}

const caretAt = (text: Y.Text, index: number) => {
  const pin = Y.createRelativePositionFromTypeIndex(text, index)
  return { anchor: pin, head: pin }
}
const indexOf = (pin, doc) => Y.createAbsolutePositionFromRelativePosition(pin, doc.ydoc)?.index

test('each peer is there once, under its document’s client id, with name and colours', async () => {
  const { ada, mine, theirs, theirEditor, seenByBob, room } = await twoEditors()
  expect([...theirEditor.getStates().keys()]).toEqual([theirs.ydoc.clientID, mine.ydoc.clientID])
  const color = ada.awareness.getLocalColor()
  expect(seenByBob().user).toEqual({ name: 'ada', color, colorLight: `${color}33` })
  ada.awareness.setUserName('Ada L')
  await room.tick()
  expect([seenByBob().user.name, mine.awareness.getLocalState().user.name]).toEqual(['Ada L', 'Ada L'])
})

test('an editor’s cursor shows in getCursors, and setCursor shows in editors', async () => {
  const { room, ada, bob, mine, theirs, myEditor, seenByBob } = await twoEditors()
  myEditor.setLocalStateField('cursor', caretAt(mine.ytext, 4))
  await room.tick()
  expect([ada.positions(), bob.positions()]).toEqual([{ ada: 4 }, { ada: 4 }])
  ada.awareness.setCursor('notes', 8)
  await room.tick()
  expect(indexOf(seenByBob().cursor.head, theirs)).toBe(8)
  expect(indexOf(myEditor.getLocalState().cursor.head, mine)).toBe(8)
  myEditor.setLocalStateField('cursor', null)
  await room.tick()
  expect([bob.positions(), seenByBob().cursor]).toEqual([{}, null])
  expect(room.errors).toEqual([])
})

test('a peer without the document still has a caret in the editor', async () => {
  const { room, theirs, theirEditor } = await twoEditors()
  room.join('eve').awareness.setCursor('notes', 4)
  const eve = [...theirEditor.getStates().values()].find(({ user }) => user.name === 'eve')
  expect(indexOf(eve.cursor.head, theirs)).toBe(4)
})

test('a peer goes with its link, and is back with an unchanged state', async () => {
  const { ada, bob, mine, theirEditor } = await twoEditors()
  const changes = []
  theirEditor.on('change', (change) => changes.push(change))
  bob.presence.remove('ada')
  bob.presence.receive('ada', ada.presence.localState())
  const id = mine.ydoc.clientID
  expect(changes).toEqual([
    { added: [], updated: [], removed: [id] },
    { added: [id], updated: [], removed: [] },
  ])
})

test('other fields travel, but a name or colour that is unfit does not', async () => {
  const { room, ada, myEditor, seenByBob } = await twoEditors()
  myEditor.setLocalState({ tool: 'pen', user: { name: 5, color: 'red;position:fixed', avatar: 'cat' } })
  await room.tick()
  const color = ada.awareness.getLocalColor()
  expect(seenByBob()).toEqual({
    tool: 'pen',
    cursor: null,
    user: { name: 'ada', color, colorLight: `${color}33`, avatar: 'cat' },
  })
})

test('the name and colour that an editor gives its user reach peers, in that document', async () => {
  const { room, ada, bob, myEditor, seenByBob } = await twoEditors()
  ada.awareness.setCursor('notes', 2)
  await room.tick()
  myEditor.setLocalStateField('user', { name: 'Countess', color: '#30bced' })
  await room.tick()
  const label = { userName: 'Countess', color: '#30bced', position: 2 }
  expect(seenByBob().user).toEqual({ name: 'Countess', color: '#30bced', colorLight: '#30bced33' })
  expect(bob.awareness.getCursors('notes')).toMatchObject([label])
  expect(bob.events.at(-1)).toMatchObject({ type: 'cursorMoved', cursor: label })
  expect(bob.awareness.getUsers()[1].name).toBe('ada')

  // A new name for the session wins, and moving the cursor changes nothing of it.
  ada.awareness.setUserName('Ada L')
  ada.awareness.setCursor('notes', 3)
  await room.tick()
  await room.tick()
  expect(seenByBob()).toMatchObject({ user: { name: 'Ada L', color: '#30bced' }, cursor: { head: {} } })
  expect(room.errors).toEqual([])
})

test.each([
  ['blue', true],
  ['#f00', true],
  ['rgb(1, 2, 3)', true],
  ['hsl(120 50% 50% / 0.5)', true],
  ['url(x)', false],
  ['red}', false],
  ['red\n', false],
  ['', false],
  [7, false],
])('the colour %j reaches editors: %s', async (color, passes) => {
  const { room, ada, bob, myEditor, seenByBob } = await twoEditors()
  ada.awareness.setCursor('notes', 2)
  myEditor.setLocalStateField('user', { name: 'two\nlines', color, colorLight: color })
  await room.tick()
  const own = ada.awareness.getLocalColor()
  const colors = passes ? { color, colorLight: color } : { color: own, colorLight: `${own}33` }
  expect(seenByBob().user).toEqual({ name: 'ada', ...colors })
  expect(bob.awareness.getCursors('notes')).toMatchObject([{ userName: 'ada', color: own }])
})

test('a user of nulls, as Tiptap writes by default, is the session’s user', async () => {
  const { room, ada, myEditor, seenByBob } = await twoEditors()
  myEditor.setLocalStateField('user', { name: null, color: null })
  await room.tick()
  const user = { name: 'ada', color: ada.awareness.getLocalColor() }
  expect([myEditor.getLocalState().user, seenByBob().user]).toMatchObject([user, user])
})

test('Monaco’s selection is a cursor, both ways, and an app’s own selection is not', async () => {
  const { room, ada, bob, mine, theirs, myEditor, seenByBob } = await twoEditors()
  ada.awareness.setCursor('notes', 1)
  await room.tick()
  expect(indexOf(seenByBob().selection.head, theirs)).toBe(1)
  myEditor.setLocalStateField('selection', caretAt(mine.ytext, 4))
  await room.tick()
  expect(bob.positions()).toEqual({ ada: 4 })
  ada.awareness.setCursor('notes', 8)
  await room.tick()
  expect(indexOf(seenByBob().selection.head, theirs)).toBe(8)
  ada.awareness.clearCursor('notes')
  await room.tick()
  expect([bob.positions(), seenByBob().selection]).toEqual([{}, null])

  myEditor.setLocalStateField('selection', ['shape'])
  ada.awareness.setCursor('notes', 2)
  await room.tick()
  expect([bob.positions(), seenByBob().selection]).toEqual([{ ada: 2 }, ['shape']])
})

test.each([
  'text',
  [1],
  {},
  { anchor: {}, head: {} },
  { anchor: 1, head: 2 },
  { anchor: { item: { client: 1, clock: -1 } }, head: { item: { client: 'a' } } },
  { anchor: { tname: 'unknown' }, head: { tname: 'unknown' } },
])('the odd cursor %j is harmless to stock bindings', async (cursor) => {
  const { room, theirs, myEditor, seenByBob } = await twoEditors()
  myEditor.setLocalStateField('cursor', cursor)
  await room.tick()
  const seen = seenByBob().cursor
  const pins = seen ? [seen.anchor, Y.createRelativePositionFromJSON(seen.head)] : []
  expect(pins.filter((pin) => indexOf(pin, theirs) !== undefined)).toEqual([])
  expect(theirs.ydoc.share.has('unknown')).toBe(false)
  expect(room.errors).toEqual([])
})

test('a pointer kept under the name cursor arrives as it is', async () => {
  const { room, myEditor, seenByBob } = await twoEditors()
  myEditor.setLocalStateField('cursor', { x: 3, y: 4 })
  await room.tick()
  expect(seenByBob().cursor).toEqual({ x: 3, y: 4 })
})

test('a peer that claims our client id does not replace our state', async () => {
  const { room, theirs, theirEditor } = await twoEditors()
  const eve = room.join('eve')
  const doc = eve.open()
  doc.ydoc.clientID = theirs.ydoc.clientID
  eve.share(doc)
  expect(theirEditor.getLocalState().user.name).toBe('bob')
  expect([...theirEditor.getStates().values()].map(({ user }) => user.name)).toEqual(['bob', 'ada', 'eve'])
})

test('a state that is too large is reported, and the last good one stays', async () => {
  const { room, myEditor, seenByBob } = await twoEditors()
  myEditor.setLocalStateField('image', 'small')
  myEditor.setLocalStateField('image', 'x'.repeat(MAX_PRESENCE_BYTES))
  await room.tick()
  expect(room.errors).toMatchObject([{ code: 'LimitExceeded' }])
  expect(seenByBob().image).toBe('small')
})

test('an editor that throws is reported, and presence goes on', async () => {
  const { room, ada, bob, theirEditor } = await twoEditors()
  theirEditor.on('change', () => {
    throw new Error('broken editor')
  })
  ada.awareness.setCursor('notes', 2)
  await room.tick()
  expect(bob.positions()).toEqual({ ada: 2 })
  expect(room.errors[0].message).toContain('broken editor')
})

test('in XML, a position counts the characters before it', async () => {
  const room = createRoom()
  const ada = room.join('ada')
  const doc = new YDocHandle('notes')
  const texts = ['one', 'two'].map((words) => new Y.XmlText(words))
  for (const text of texts) {
    const paragraph = new Y.XmlElement('paragraph')
    paragraph.insert(0, [text])
    doc.ydoc.getXmlFragment('page').push([paragraph])
  }
  ada.presence.openDocument('notes', doc.ydoc, undefined)
  const editor = ada.share(doc)
  editor.setLocalStateField('cursor', caretAt(texts[1], 1))
  expect(ada.positions()).toEqual({ ada: 4 })
  ada.awareness.setCursor('notes', 5)
  const found = Y.createAbsolutePositionFromRelativePosition(editor.getLocalState().cursor.head, doc.ydoc)
  expect([found.type === texts[1], found.index]).toEqual([true, 2])
})
