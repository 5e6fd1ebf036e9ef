import fc from 'fast-check'
import { expect, test } from 'vitest'
import * as Y from 'yjs'
import { Replica } from '../../../src/replica/replica.ts'

/** One update for each letter, of authors who see each other's at once. */
function typedBy(authors: number[]) {
  const shared = new Y.Doc()
  const updates = []
  shared.on('update', (bytes) => updates.push({ encoding: 1, bytes }))
  for (const [index, author] of authors.entries()) {
    shared.clientID = author
    shared.getText('t').insert(index, String.fromCharCode(97 + index))
  }
  return { updates, text: shared.getText('t').toString() }
}

test('nothing waits once every update has come, in whatever order', () => {
  const letter = fc.record({ author: fc.integer({ min: 1, max: 3 }), arrival: fc.nat(100) })
  fc.assert(
    fc.property(fc.array(letter, { minLength: 4, maxLength: 24, size: 'max' }), (letters) => {
      const { updates, text } = typedBy(letters.map(({ author }) => author))
      const replica = new Replica((error) => expect.unreachable(error.message))
      for (const index of [...letters.keys()].sort((a, b) => letters[a].arrival - letters[b].arrival))
        replica.apply(updates[index], 'peer')
      expect([replica.doc.getText('t').toString(), replica.isWaiting]).toEqual([text, false])
    }),
    { seed: 1, numRuns: 500 },
  )
})
