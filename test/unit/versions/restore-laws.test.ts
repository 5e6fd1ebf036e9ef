import { describe, expect, test } from 'vitest'
import { YDocHandle } from '../../../src/documents/document-handle.ts'
import { JsonDoc } from '../../../src/documents/json/json-doc.ts'
import { jsonSeed } from '../../../src/documents/json/json-seed.ts'
import { RichTextDoc } from '../../../src/documents/rich-text/rich-text-doc.ts'
import { readRuns } from '../../../src/documents/rich-text/runs.ts'
import { TextDoc } from '../../../src/documents/text/text-doc.ts'
import { textChanges } from '../../../src/versions/text-changes.ts'
import { randomEdit, randomRange } from '../documents/random-edits.ts'
import { contentOfYDoc, editYDoc } from '../documents/random-yjs.ts'
import { forSeeds, historyHash, hosted, mergeAll } from '../documents/support.ts'
import { remember, ydocOf } from './support.ts'

function editByHandle(random, doc) {
  const [method, ...args] = randomEdit(random, doc)
  doc[method](...args)
}

function editRichText(random, doc) {
  const [start, end] = randomRange(random, doc.getText())
  const edits = [
    () => doc.ytext.insertEmbed(start, { image: random.pick(['a.png', 'b.png']) }),
    () => doc.ytext.format(start, end - start, { color: random.pick(['red', 'blue', null]) }),
  ]
  if (random.chance(0.2)) doc.transact(random.pick(edits))
  else editByHandle(random, doc)
}

/** A mark from a plain attribute has the id of its Yjs item, which no copy can keep. */
function richContent(doc) {
  const runs = readRuns(doc.ytext)
  return {
    spans: doc.getSpans(),
    embeds: runs.flatMap(({ embed }) => embed ?? []),
    marks: runs.flatMap(({ text, marks }) =>
      Array(text.length).fill(marks.flatMap(({ id, isPlain }) => (isPlain ? [] : id)).join()),
    ),
  }
}

const KINDS = {
  text: { Kind: TextDoc, edit: editByHandle, read: (doc) => doc.getText() },
  'rich text': { Kind: RichTextDoc, edit: editRichText, read: richContent },
  JSON: { Kind: JsonDoc, edit: editByHandle, read: (doc) => doc.root() },
  'JSON from a template': {
    Kind: JsonDoc,
    edit: editByHandle,
    read: (doc) => doc.root(),
    seed: jsonSeed({ a: [1, { b: 2 }, 1], b: { c: 3 } }),
  },
  'raw Yjs': {
    Kind: YDocHandle,
    edit: (random, doc) => doc.transact(() => editYDoc(random, doc.ydoc)),
    read: (doc) => contentOfYDoc(doc.ydoc),
  },
}

describe.each(Object.entries(KINDS))('%s', (_, { Kind, edit, read, seed }) => {
  /** Three peers edit, undo, merge, save and restore at random. */
  function history(random) {
    const docs = [0, 1, 2].map(() => hosted(Kind, { random }).load([], seed))
    const versions = []
    for (let step = 0; step < 40; step++) {
      const doc = random.pick(docs)
      const draw = random.below(100)
      if (draw < 20) doc.merge(random.pick(docs))
      else if (draw < 27) doc.undo()
      else if (draw < 33 && versions.length > 0) random.pick(versions).restore(doc)
      else edit(random, doc)
      if (step % 8 === 7)
        versions.push({ content: read(doc), restore: remember(doc), state: doc.view.state() })
    }
    mergeAll(...docs)
    return { docs, version: random.pick(versions) }
  }

  test('a restore shows the version on every peer, and a second one is no edit', () => {
    forSeeds(30, (random) => {
      const { docs, version } = history(random)
      version.restore(docs[0])
      expect(read(docs[0])).toEqual(version.content)
      docs[1].merge(docs[0])
      expect(read(docs[1])).toEqual(version.content)
      const before = historyHash(docs[1])
      version.restore(docs[1])
      expect(historyHash(docs[1])).toBe(before)
    })
  })

  test('one undo takes a restore back, and a redo makes it again', () => {
    forSeeds(30, (random) => {
      const { docs, version } = history(random)
      const [doc] = docs
      const [before, hash] = [read(doc), historyHash(doc)]
      version.restore(doc)
      if (historyHash(doc) === hash) return expect(before).toEqual(version.content)
      doc.undo()
      expect(read(doc)).toEqual(before)
      doc.redo()
      expect(read(doc)).toEqual(version.content)
    })
  })

  test('after two concurrent restores peers agree, and one more gives the version', () => {
    forSeeds(30, (random) => {
      const { docs, version } = history(random)
      version.restore(docs[0])
      version.restore(docs[1])
      mergeAll(...docs)
      expect(read(docs[1])).toEqual(read(docs[0]))
      if (Kind === JsonDoc) expect(read(docs[0])).toEqual(version.content)
      version.restore(docs[2])
      expect(read(docs[2])).toEqual(version.content)
    })
  })

  if (Kind !== TextDoc && Kind !== RichTextDoc) return
  test('the changes add up to both texts', () => {
    forSeeds(30, (random) => {
      const { docs, version } = history(random)
      const old = hosted(Kind).load(version.state)
      const [name] = [...old.ydoc.share].find(([, root]) => root === old.ytext)
      const changes = textChanges(ydocOf(version.state).get(name), docs[0].ytext)
      const without = (left) => changes.flatMap(({ type, text }) => (type === left ? [] : text)).join('')
      expect([without('added'), without('removed')]).toEqual([old.getText(), docs[0].getText()])
      expect(changes.every(({ text }) => text.isWellFormed())).toBe(true)
    })
  })
})
