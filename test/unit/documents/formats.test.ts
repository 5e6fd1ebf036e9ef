import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import * as Y from 'yjs'
import { JsonDoc } from '../../../src/documents/json/json-doc.ts'
import { jsonSeed } from '../../../src/documents/json/json-seed.ts'
import { RichTextDoc } from '../../../src/documents/rich-text/rich-text-doc.ts'
import { textSeed } from '../../../src/documents/text/text-handle.ts'
import { ydocSeed } from '../../../src/documents/ydoc-seed.ts'
import { hosted } from './support.ts'

// These are stored formats. A change that fails here would break documents that exist.

test('seeds keep their bytes, or one template would appear twice', () => {
  const numbers = Array.from({ length: 70 }, (_, n) => n % 3)
  const seeds = [
    textSeed('text', 'Hi 😀'),
    textSeed('richText', 'Hi 😀'),
    jsonSeed({ b: [numbers, { '\ud800': -0 }], a: 'é' }),
  ]
  expect(
    seeds.map(({ bytes }) => createHash('sha256').update(bytes).digest('hex').slice(0, 16)),
  ).toMatchInlineSnapshot(`
    [
      "c952c1a9f5950bd9",
      "9b7d4e642040c737",
      "78a98338d5b34c16",
    ]
  `)
})

test('the seed of a Y.Doc keeps its bytes, and its client ids are as the manual describes', () => {
  const { bytes } = ydocSeed((ydoc) => {
    ydoc.getText('title').insert(0, 'Hi 😀', { bold: true })
    ydoc.getMap('meta').set('tags', Y.Array.from(['a', { n: 1 }]))
  })
  expect(Buffer.from(bytes).toString('base64')).toMatchInlineSnapshot(
    `"AgOQss2+vawDAAYBBXRpdGxlBGJvbGQEdHJ1ZYSQss2+vawDAAdIaSDwn5iAhpCyzb69rAMFBGJvbGQEbnVsbAKT3oQYACcBBG1ldGEEdGFncwAIAJPehBgAAncBYXYBAW59AQA="`,
  )
  const [text, key] = Y.parseUpdateMeta(bytes).to.keys()
  expect([text >= 2 ** 32, key < 2 ** 26]).toEqual([true, true])
})

test('JSON is stored as the records that the manual describes', () => {
  const doc = hosted(JsonDoc).load([], jsonSeed({ gone: true }))
  doc.ydoc.clientID = 35
  doc.delete('gone')
  doc.push('list', 'a', {})
  doc.move('list', 1, 0)
  doc.increment('n', 2)
  const records = doc.ydoc.getArray('reconverge1:json').toArray()
  expect(records.map((bytes) => new TextDecoder().decode(bytes)).join('\n')).toMatchInlineSnapshot(`
    "["","gone",1,"z.0","unseed"]
    ["","list",2,"z.1","list"]
    ["z.1","z.0",2,"z.2","item","a0 z a0 ~2"]
    ["z.1","z.0",2,"z.3","value","a"]
    ["z.1","z.1",2,"z.4","item","a0 z a1 ~4"]
    ["z.1","z.1",2,"z.5","object"]
    ["z.1","z.1",3,"z.6","move","a0 z Zz ~6"]
    ["","n",4,"z.7","zero"]
    ["","n",4,"z.8","add","z.7",2]"
  `)
})

test('atomic values and undos are stored as version 2 describes', () => {
  const doc = new JsonDoc('doc')
  doc.ydoc.clientID = 35
  doc.set('a', { y: [-0], x: 1 }, { atomic: true })
  doc.set('n', 1)
  doc.transact(() => [doc.set('a', []), doc.set('n', 2)])
  doc.undo()
  const records = doc.ydoc.getArray('reconverge1:json').toArray()
  expect(records.map((bytes) => new TextDecoder().decode(bytes)).sort()).toEqual([
    '["","a",1,"z.0","value",null,{"atomic":{"x":1,"y":[-0]},"rank":1}]',
    '["","a",3,"z.2","undone","list"]',
    '["","n",2,"z.1","value",1,{"rank":1}]',
    '["","n",4,"z.3","undone","zero"]',
  ])
})

test('a stored JSON document of version 2 reads as it did', () => {
  const doc = new JsonDoc('doc')
  doc.applyRemote(readFileSync(new URL('../../fixtures/json-2/update.bin', import.meta.url)))
  expect(doc.root()).toEqual({
    atomic: { points: [[1.5, -0]], text: 'é😀' },
    // One peer undid its edit of each of these, while another edited it.
    created: { list: ['bread'] },
    deleted: 'theirs',
    number: 15,
    // Undone and redone.
    counter: 2,
    // Undone with no peer's edit. So was `gone`, which doesn't show.
    restored: { a: 1, atomic: [1] },
    runs: ['first', 'b1', 'b2', 'a1', 'a2', 'last'],
  })
})

test('marks are stored as the attributes that the manual describes', () => {
  const doc = new RichTextDoc('doc')
  doc.ydoc.clientID = 35
  doc.insert(0, 'abc')
  doc.format(0, 3, { type: 'link', url: '/x' })
  doc.unformat(1, 2, 'link')
  const mark = { 'reconverge1:mark:z.3': '[1,{"type":"link","url":"/x"}]' }
  expect(doc.ydoc.getText('reconverge1:richText').toDelta()).toEqual([
    { insert: 'a', attributes: mark },
    { insert: 'b', attributes: { ...mark, 'reconverge1:erase:z.5': '["z.3"]' } },
    { insert: 'c', attributes: mark },
  ])
})
