import type { Session } from 'reconverge'
import { expect } from 'vitest'
import * as Y from 'yjs'
import { eventually, type Peer, until } from './meeting.ts'

// One document of each kind, edited with the released API alone.

function open(session: Session) {
  return {
    text: session.openTextDoc('text', { initial: 'Start. ' }),
    rich: session.openRichTextDoc('rich', { initial: 'Start. ' }),
    json: session.openJsonDoc('json', { initial: { list: ['start'], count: 0 } }),
    yjs: session.openYDoc('yjs'),
  }
}

export async function openAll({ session }: Peer) {
  await until(Promise.all(Object.values(open(session)).map(({ loaded }) => loaded)))
}

/** Adds `word` to each document, and uses each kind's other edits too. */
export function editAll({ session }: Peer, word: string) {
  const { text, rich, json, yjs } = open(session)
  text.insert(0, `${word} 🌍 typo`)
  text.delete(text.getText().indexOf('typo'), 4)

  rich.insert(0, `${word} `)
  rich.format(0, word.length, { type: 'bold' })
  rich.format(0, 2, { type: 'link', url: `https://example.com/${word}` })
  rich.format(1, 3, { type: 'comment', author: 'Ada', content: word })
  rich.unformat(0, 1, 'bold')

  json.push('list', word, 'scrap')
  json.delete(['list', json.get('list').length - 1])
  json.move('list', json.get('list').length - 1, 0)
  json.set(['nested', word], { numbers: [1, 2.5], nothing: null })
  json.increment('count')

  const paragraph = new Y.XmlElement('p')
  paragraph.setAttribute('title', word)
  paragraph.insert(0, [new Y.XmlText(word)])
  yjs.ydoc.getXmlFragment('xml').insert(0, [paragraph])
  yjs.ydoc.getMap('map').set(word, Y.Array.from([Uint8Array.of(1, 2), { deep: [true] }]))
  yjs.ydoc.getText('note').insert(0, word, { color: 'red' })
  yjs.ydoc.getText('note').insertEmbed(0, { image: word })
}

export function readAll({ session }: Peer) {
  const { text, rich, json, yjs } = open(session)
  return {
    text: text.getText(),
    rich: { text: rich.getText(), spans: rich.getSpans(), marks: rich.getMarks() },
    json: json.root(),
    xml: yjs.ydoc.getXmlFragment('xml').toString(),
    map: yjs.ydoc.getMap('map').toJSON(),
    note: yjs.ydoc.getText('note').toDelta(),
  }
}

/** Waits until all peers show the same, which has what `editAll` did for each of `words`. */
export function expectEdits(peers: Peer[], words: string[], withinMs?: number) {
  return eventually(() => {
    const [first, ...others] = peers.map(readAll)
    for (const [name, content] of Object.entries(first))
      for (const word of words) expect(JSON.stringify(content), name).toContain(word)
    expect(first.json.count).toBe(words.length)
    expect(first.text.match(/Start|typo/g)).toEqual(['Start'])
    for (const other of others) expect(other).toEqual(first)
  }, withinMs)
}

export async function listIds({ session }: Peer) {
  return (await until(session.listDocuments())).map(({ id }) => id)
}
