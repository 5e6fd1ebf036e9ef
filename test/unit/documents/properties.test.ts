import { describe, expect, test } from 'vitest'
import { JsonDoc } from '../../../src/documents/json/json-doc.ts'
import { jsonSeed } from '../../../src/documents/json/json-seed.ts'
import { RichTextDoc } from '../../../src/documents/rich-text/rich-text-doc.ts'
import { TextDoc } from '../../../src/documents/text/text-doc.ts'
import { textSeed } from '../../../src/documents/text/text-handle.ts'
import {
  randomEdit,
  randomJson,
  randomJsonEdit,
  randomMarkEdit,
  randomRange,
  randomTextEdit,
} from './random-edits.ts'
import { contentOf, forSeeds, historyHash, hosted } from './support.ts'

const KINDS = [
  ['TextDoc', TextDoc, (random) => textSeed('text', random.pick(['', 'One', 'Two 😀']))],
  ['RichTextDoc', RichTextDoc, (random) => textSeed('richText', random.pick(['', 'The fox jumped.']))],
  ['JsonDoc', JsonDoc, (random) => jsonSeed({ a: [1, randomJson(random, 1)], b: randomJson(random) })],
]

const make = (doc, [method, ...args]) => doc[method](...args)

describe.each(KINDS)('%s', (_, Kind, seedOf) => {
  test('random edits, delivered in any order and with repeats, end with equal content and history', () => {
    forSeeds(40, (random) => {
      const peers = Array.from({ length: 3 + random.below(3) }, () => hosted(Kind, { random }))
      const docs = peers.map(({ load }) => load([], seedOf(random)))
      const deltas = docs.flatMap((doc) => doc.takePendingDeltas())
      for (let step = 0; step < 80; step++) {
        const doc = random.pick(docs)
        if (random.chance(0.4) && deltas.length > 0) doc.applyRemote(random.pick(deltas))
        else if (random.chance(0.15)) doc.merge(random.pick(docs))
        else if (random.chance(0.2)) doc[random.pick(['undo', 'undo', 'redo'])]()
        else doc.transact(() => [1, 2].slice(random.below(2)).map(() => make(doc, randomEdit(random, doc))))
        deltas.push(...doc.takePendingDeltas())
      }
      for (const doc of docs) {
        for (const delta of random.shuffle([...deltas, ...deltas.slice(0, 10)])) doc.applyRemote(delta)
        expect(doc.takePendingDeltas()).toEqual([])
      }
      const reloaded = hosted(Kind).load(docs[0].view.state())
      for (const doc of docs) {
        expect(contentOf(doc)).toEqual(contentOf(reloaded))
        expect(historyHash(doc)).toBe(historyHash(reloaded))
      }
      expect(peers.flatMap(({ errors }) => errors)).toEqual([])
    })
  })

  test('undo walks back through every earlier state, and redo forward again', () => {
    forSeeds(100, (random) => {
      const doc = hosted(Kind, { random }).load([], seedOf(random))
      const states = [contentOf(doc)]
      for (let step = 0; step < 20; step++) {
        const before = historyHash(doc)
        doc.transact(() => make(doc, randomEdit(random, doc)))
        if (historyHash(doc) !== before) states.push(contentOf(doc))
      }
      for (const state of states.toReversed().slice(1)) {
        doc.undo()
        expect(contentOf(doc)).toEqual(state)
      }
      expect(doc.canUndo).toBe(false)
      for (const state of states.slice(1)) {
        doc.redo()
        expect(contentOf(doc)).toEqual(state)
      }
    })
  })
})

function editPlainObject(root, [method, path, ...args]) {
  const put = (target, key, value) =>
    Object.defineProperty(target, key, { value, enumerable: true, writable: true, configurable: true })[key]
  const child = (target, key, missing) =>
    Object.hasOwn(target, key) ? target[key] : put(target, key, missing)
  const parent = path.slice(0, -1).reduce((target, key) => child(target, key, {}), root)
  const key = path.at(-1)
  if (method === 'set') put(parent, key, args[0])
  else if (method === 'increment') put(parent, key, child(parent, key, 0) + args[0])
  else if (method === 'delete') Array.isArray(parent) ? parent.splice(key, 1) : delete parent[key]
  else {
    const list = child(parent, key, [])
    if (method === 'push') list.push(...args)
    else if (method === 'insert') list.splice(args[0], 0, args[1])
    else list.splice(args[1], 0, ...list.splice(args[0], 1))
  }
}

test('on one replica JsonDoc agrees with a plain object, inside a transaction too', () => {
  forSeeds(150, (random) => {
    const doc = new JsonDoc('doc')
    const model = {}
    const edit = () => {
      const next = randomJsonEdit(random, model)
      make(doc, next)
      editPlainObject(model, next)
      if (random.chance(0.5)) expect(doc.root()).toEqual(model)
    }
    for (let step = 0; step < 40; step++)
      random.chance(0.2) ? doc.transact(() => [1, 2, 3].map(edit)) : edit()
    expect(doc.root()).toEqual(model)
    expect(doc.cloneState().root()).toEqual(model)
  })
})

test.each([
  ['TextDoc', TextDoc],
  ['RichTextDoc', RichTextDoc],
])('on one replica %s agrees with a plain string, and so do its events', (_, Kind) => {
  forSeeds(100, (random) => {
    const doc = new Kind('doc')
    let [model, heard] = ['', '']
    doc.subscribe(({ type, position, text = '', length = 0 }) => {
      if (type !== 'change') heard = heard.slice(0, position) + text + heard.slice(position + length)
    })
    for (let step = 0; step < 60; step++) {
      if (doc.format && model !== '' && random.chance(0.3)) {
        const edit = randomMarkEdit(random, doc)
        if (edit[0] !== 'insert') make(doc, edit)
      }
      const [method, first, second] = randomTextEdit(random, model)
      doc[method](first, second)
      if (method === 'setText') model = first
      else if (method === 'insert') model = model.slice(0, first) + second + model.slice(first)
      else model = model.slice(0, first) + model.slice(first + second)
      expect([doc.getText(), doc.length, heard]).toEqual([model, model.length, model])
    }
  })
})

test('on one replica marks agree with a list of marks for each character', () => {
  forSeeds(200, (random) => {
    const doc = new RichTextDoc('doc')
    const types = new Map()
    let model = []
    for (let step = 0; step < 60; step++) {
      const [from, to] = randomRange(random, doc.getText())
      const edit = random.pick([
        ['insert', to, 'abc'],
        ['delete', from, to - from],
        randomMarkEdit(random, doc),
      ])
      const [method, start, second, third] = edit
      const id = make(doc, edit)
      const within = (change) => model.map((ids, at) => (at >= start && at < second ? change(ids) : ids))
      if (method === 'format') {
        types.set(id, third.type)
        model = within((ids) => [...ids, id])
      } else if (method === 'unformat') model = within((ids) => ids.filter((it) => types.get(it) !== third))
      else if (method === 'unformatById') model = model.map((ids) => ids.filter((it) => it !== start))
      else if (method === 'delete') model.splice(start, second)
      else {
        const stops = ['link', 'comment', doc.getText()[start - 1] === '\n' && 'custom']
        const ids = model[start - 1]?.filter(
          (it) => model[start]?.includes(it) || !stops.includes(types.get(it)),
        )
        model.splice(start, 0, ...Array(second.length).fill(ids ?? []))
      }
      const marks = doc.getMarks()
      const found = model.map((_, at) =>
        marks.filter((it) => it.start <= at && at < it.end).map((it) => it.id),
      )
      expect(found.map((ids) => ids.toSorted())).toEqual(model.map((ids) => ids.toSorted()))
    }
  })
})
