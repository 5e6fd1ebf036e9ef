// The page of ../read-docs.ts. Its exports become globals.
import { Client, LocalForageStorage } from '../../../src/index.ts'

const idOf = (index: number) => `note-${String(index).padStart(4, '0')}`

export async function writeNotes(notes: string[]) {
  const client = new Client()
  const session = client.createSession('notes')
  for (const [index, text] of notes.entries()) {
    const doc = session.openTextDoc(idOf(index))
    await doc.loaded
    doc.insert(0, text)
    session.closeDoc(doc.id)
    if (index % 100 === 0) await session.flush()
  }
  await client.close()
}

export async function readNotes(way: 'readDocs' | 'withoutGetMany' | 'openEach') {
  const storage = new LocalForageStorage()
  if (way === 'withoutGetMany') storage.getMany = undefined
  const started = performance.now()
  const client = new Client({ storage })
  const session = client.createSession('notes')
  const documents = await session.listDocuments()
  const listed = performance.now()
  const texts = []
  if (way === 'openEach') {
    for (const { id } of documents) {
      const doc = session.openTextDoc(id)
      await doc.loaded
      texts.push(doc.getText())
      session.closeDoc(id)
    }
  } else for await (const { content } of session.readDocs()) texts.push(content)
  const ended = performance.now()
  await client.close()
  return { texts, readMs: ended - listed, totalMs: ended - started }
}
