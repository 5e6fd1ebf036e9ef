import { describe, expect, test } from 'vitest'
import { MAX_PRESENCE_BYTES } from '../../../src/base/limits.ts'
import { Awareness } from '../../../src/presence/awareness.ts'
import { createRoom } from './room.ts'

const code = (name: string) => expect.objectContaining({ code: name })

describe('alone', () => {
  test('holds the local user, with cursors, status and data', () => {
    const awareness = new Awareness('u1', 'Ada')
    awareness.setSelection('a', 9, 4)
    awareness.setCursor('b', 42)
    awareness.setStatus({ custom: 'at lunch' })
    awareness.setData({ pointer: [1, 2] })
    awareness.setUserName('Ada L')
    const color = awareness.getLocalColor()
    const who = { peerId: 'u1', userId: 'u1', userName: 'Ada L', color }
    expect(awareness.getUsers()).toStrictEqual([
      {
        peerId: 'u1',
        userId: 'u1',
        name: 'Ada L',
        status: { custom: 'at lunch' },
        color,
        data: { pointer: [1, 2] },
        cursors: [
          { ...who, documentId: 'a', position: 4, selectionStart: 4, selectionEnd: 9 },
          { ...who, documentId: 'b', position: 42 },
        ],
      },
    ])
    awareness.clearCursor('a')
    expect(awareness.getCursors('a')).toEqual([])
    expect(awareness.localUserName).toBe('Ada L')
  })

  test('copies data on the way in and out', () => {
    const awareness = new Awareness('u1', 'Ada')
    const data = { list: [1] }
    awareness.setData(data)
    data.list.push(2)
    ;(awareness.getUsers()[0].data.list as number[]).push(3)
    expect(awareness.getUsers()[0].data).toEqual({ list: [1] })
  })

  test.each([
    ['setCursor', 'a', -1],
    ['setCursor', 'a', 1.5],
    ['setCursor', 'a', 2 ** 60],
    ['setCursor', '', 0],
    ['setSelection', 'a', 0, Number.NaN],
    ['setStatus', 'busy'],
    ['setStatus', { custom: 5 }],
    ['setStatus', null],
    ['setUserName', ''],
    ['setUserName', 'two\nlines'],
    ['setUserName', '\ud800'],
    ['setUserName', 'x'.repeat(257)],
    ['setData', [1]],
    ['setData', { when: new Date(0) }],
  ])('%s refuses %j %j and changes nothing', (method, ...values) => {
    const awareness = new Awareness('u1', 'Ada')
    const before = awareness.getUsers()
    expect(() => awareness[method](...values)).toThrow(code('InvalidArgument'))
    expect(awareness.getUsers()).toEqual(before)
  })

  test('refuses presence that peers would refuse', () => {
    const awareness = new Awareness('u1', 'Ada')
    awareness.setData({ small: true })
    expect(() => awareness.setData({ big: 'x'.repeat(MAX_PRESENCE_BYTES) })).toThrow(code('LimitExceeded'))
    expect(awareness.getUsers()[0].data).toEqual({ small: true })
  })

  test('every colour has a contrast of 4.5 with white and with black', () => {
    const colors = new Set(
      Array.from({ length: 5000 }, (_, n) => new Awareness(`u${n}`, 'x').getLocalColor()),
    )
    expect(colors.size).toBeGreaterThan(300)
    for (const color of colors) {
      expect(color).toMatch(/^#[0-9a-f]{6}$/)
      const [red, green, blue] = [1, 3, 5]
        .map((at) => Number.parseInt(color.slice(at, at + 2), 16) / 255)
        .map((value) => (value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4))
      const luminance = 0.2126 * red + 0.7152 * green + 0.0722 * blue + 0.05
      expect(Math.min(1.05 / luminance, luminance / 0.05), color).toBeGreaterThanOrEqual(4.5)
    }
  })
})

describe('among peers', () => {
  test('tells of arriving, changing and leaving, once each', async () => {
    const room = createRoom()
    const [ada, bob] = [room.join('ada'), room.join('bob', 'person-2')]
    bob.awareness.setStatus('away')
    await room.tick()
    bob.awareness.setCursor('notes', 3)
    await room.tick()
    bob.awareness.clearCursor('notes')
    await room.tick()
    ada.presence.receive('bob', bob.presence.localState())
    expect(ada.awareness.getUsers()[1]).toEqual(bob.awareness.getUsers()[0])
    ada.presence.remove('bob')
    ada.presence.remove('bob')
    expect(ada.events).toMatchObject([
      { type: 'userUpdated', user: { name: 'bob', status: 'online', color: bob.awareness.getLocalColor() } },
      { type: 'userUpdated', user: { status: 'away' } },
      { type: 'cursorMoved', cursor: { position: 3 } },
      { type: 'userUpdated', user: { cursors: [] } },
      { type: 'userOffline', peerId: 'bob', userId: 'person-2' },
    ])
  })

  test('sends the first change at once, and the rest of an interval as one', async () => {
    const room = createRoom()
    const [ada, bob] = [room.join('ada'), room.join('bob')]
    for (let position = 0; position < 100; position++) ada.awareness.setCursor('notes', position)
    expect(bob.positions()).toEqual({ ada: 0 })
    await room.tick()
    expect(bob.positions()).toEqual({ ada: 99 })
    await room.tick()
    expect(ada.published).toHaveLength(2)
    expect(room.timers.size).toBe(0)
  })

  test('closing leaves no timer, and nothing is sent or heard afterwards', () => {
    const room = createRoom()
    const [ada, bob] = [room.join('ada'), room.join('bob')]
    ada.awareness.setStatus('idle')
    ada.presence.close()
    expect(room.timers.size).toBe(0)
    ada.events.length = 0
    ada.awareness.setStatus('away')
    bob.awareness.setStatus('away')
    expect(ada.published).toHaveLength(1)
    expect(ada.events).toEqual([])
    expect(ada.awareness.getUsers()).toHaveLength(1)
  })
})

describe('cursors', () => {
  test('stay on their characters while anyone types, with no presence traffic', async () => {
    const room = createRoom()
    const [ada, bob] = [room.join('ada'), room.join('bob')]
    const mine = ada.open('The fox jumped.')
    const theirs = bob.open(mine)
    ada.awareness.setSelection('notes', 4, 7)
    theirs.insert(0, 'Look! ')
    mine.merge(theirs)
    await room.tick()
    const moved = { position: 13, selectionStart: 10, selectionEnd: 13 }
    for (const peer of [ada, bob]) {
      expect(peer.awareness.getCursors('notes')).toMatchObject([moved])
      expect(peer.events.at(-1)).toMatchObject({ type: 'cursorMoved', cursor: moved })
    }
    const heard = bob.events.length
    theirs.insert(theirs.length, ' Twice.')
    await room.tick()
    expect(bob.events).toHaveLength(heard)
    expect(ada.published).toHaveLength(1)
  })

  test('typing at one’s own cursor sends nothing, even if the cursor is set after each key', async () => {
    const room = createRoom()
    const ada = room.join('ada')
    const doc = ada.open('ac')
    ada.awareness.setCursor('notes', 1)
    for (let typed = 1; typed <= 20; typed++) {
      doc.insert(typed, 'b')
      ada.awareness.setCursor('notes', typed + 1)
      await room.tick()
    }
    expect(ada.positions()).toEqual({ ada: 21 })
    expect(ada.published).toHaveLength(1)
  })

  test('one that arrives before its text finds it later', async () => {
    const room = createRoom()
    const [ada, bob] = [room.join('ada'), room.join('bob')]
    const mine = ada.open('ab')
    const theirs = bob.open(mine)
    mine.insert(2, 'cdef')
    ada.awareness.setCursor('notes', 4)
    expect(bob.positions()).toEqual({ ada: 2 })
    theirs.insert(0, '123')
    theirs.merge(mine)
    await room.tick()
    expect(theirs.getText()[bob.positions().ada]).toBe('e')
    expect(bob.events.at(-1)).toMatchObject({ cursor: { position: 7 } })
  })

  test('one from a peer without the document follows the text of a peer who has it', async () => {
    const room = createRoom()
    const [ada, bob] = [room.join('ada'), room.join('bob')]
    const doc = bob.open('The fox')
    ada.awareness.setCursor('notes', 4)
    doc.insert(0, '>> ')
    await room.tick()
    ada.awareness.setStatus('idle')
    expect(bob.positions()).toEqual({ ada: 7 })
    expect(ada.positions()).toEqual({ ada: 4 })
  })

  test('one set while the document is loading is pinned when the text is there', async () => {
    const room = createRoom()
    const [ada, bob] = [room.join('ada'), room.join('bob')]
    const stored = bob.open('The fox')
    const doc = ada.open()
    ada.awareness.setSelection('notes', 0, 3)
    doc.merge(stored)
    await room.tick()
    doc.insert(0, '>> ')
    expect(ada.awareness.getCursors('notes')).toMatchObject([{ selectionStart: 3, selectionEnd: 6 }])
  })

  test('one whose character is deleted stays where that was', () => {
    const ada = createRoom().join('ada')
    const doc = ada.open('The fox jumped')
    ada.awareness.setCursor('notes', 5)
    doc.delete(4, 4)
    expect(ada.positions()).toEqual({ ada: 4 })
  })

  test('cleanupStale tells of shifted cursors at once', () => {
    const ada = createRoom().join('ada')
    const doc = ada.open('ab')
    ada.awareness.setCursor('notes', 1)
    doc.insert(0, 'xx')
    ada.awareness.cleanupStale()
    expect(ada.events.map(({ cursor }) => cursor.position)).toEqual([1, 3])
  })

  test('closing a document takes one’s cursor out of it', async () => {
    const room = createRoom()
    const [ada, bob] = [room.join('ada'), room.join('bob')]
    ada.open('ab')
    ada.awareness.setCursor('notes', 1)
    ada.presence.closeDocument('notes')
    await room.tick()
    expect(bob.positions()).toEqual({})
  })
})
