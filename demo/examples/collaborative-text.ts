// Two people edit one text at the same time, and one of them undoes.
import { Client, MemoryTransport } from 'reconverge'

const [adaLink, bobLink] = [new MemoryTransport(), new MemoryTransport()]
adaLink.connectTo(bobLink)
const ada = new Client({ userName: 'Ada', transport: adaLink })
const bob = new Client({ userName: 'Bob', transport: bobLink })
const session = ada.createSession('team')

// Both give the same template, and it appears once.
const initial = 'The fox jumped.'
const adaNotes = session.openTextDoc('notes', { initial })
const bobNotes = bob.createSession('team').openTextDoc('notes', { initial })
await Promise.all([adaNotes.loaded, bobNotes.loaded])

adaNotes.insert(4, 'quick ')
bobNotes.insert(14, ' over the dog')
await session.whenSynced()
console.log(`Ada sees: ${adaNotes.getText()}`)
console.log(`Bob sees: ${bobNotes.getText()}`)

adaNotes.undo()
await session.whenSynced()
console.log(`After Ada's undo, Bob sees: ${bobNotes.getText()}`)

await Promise.all([ada.close(), bob.close()])
