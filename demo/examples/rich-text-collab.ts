// Two people format overlapping ranges at the same time.
import { type Client, createCollaborativeClients } from 'reconverge'

const [ada, bob] = createCollaborativeClients(['Ada', 'Bob']) as [Client, Client]
const session = ada.createSession('team')
const initial = 'The fox jumped.'
const adaPage = session.openRichTextDoc('page', { initial })
const bobPage = bob.createSession('team').openRichTextDoc('page', { initial })
await Promise.all([adaPage.loaded, bobPage.loaded])

adaPage.format(0, 7, { type: 'bold' })
bobPage.format(4, 14, { type: 'bold' })
const comment = bobPage.format(4, 7, { type: 'comment', author: 'Bob', content: 'Which fox?' })
await session.whenSynced()
for (const { text, marks } of adaPage.getSpans()) {
  console.log(`"${text}": ${marks.map(({ type }) => type).join(' + ') || 'plain'}`)
}

// A mark's id works on every peer.
adaPage.unformatById(comment)
adaPage.insert(4, 'brown ')
await session.whenSynced()
console.log(`Bob sees: ${bobPage.toHtml()}`)

await Promise.all([ada.close(), bob.close()])
