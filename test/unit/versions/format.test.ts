import { readFileSync } from 'node:fs'
import { inflateRawSync } from 'node:zlib'
import { JsonDoc, RichTextDoc, TextDoc } from 'reconverge'
import { expect, test, vi } from 'vitest'
import { SessionFiles } from '../../../src/attachments/session-files.ts'
import { decodeVersion, encodeVersion } from '../../../src/versions/version-file.ts'
import { join, loaded } from '../storage/clients.ts'

const FROZEN = readFileSync(new URL('../../fixtures/versions-1/export.bin', import.meta.url))

test('frozen versions of every kind are listed, read and restored', async () => {
  const { session, errors } = join()
  const { versions, attachments } = session
  await session.import(FROZEN)
  const shared = { documentId: 'text', author: 'Ada' }
  expect(await versions.list('text')).toEqual([
    { ...shared, id: 'PL9zgWFaBhq9f7igbhuoe.982d9e3eb996f559', name: 'Monday 😀', savedAt: 1798117632240 },
    { ...shared, id: 'ph9IzZTpB-yAARKFLLXAD.982d9e3eb996f559', name: '', savedAt: 1798117632407 },
  ])
  expect((await versions.read('ph9IzZTpB-yAARKFLLXAD.982d9e3eb996f559')).getText()).toBe('long '.repeat(200))
  expect(await attachments.list()).toEqual([])

  for (const [id, Kind] of Object.entries({ text: TextDoc, rich: RichTextDoc, json: JsonDoc, yjs: Object })) {
    const [first] = await versions.list(id)
    expect(await versions.read(first.id)).toBeInstanceOf(Kind)
    await versions.restore(first.id)
  }
  expect((await loaded(session.openTextDoc('text'))).getText()).toBe('old 😀')
  expect((await loaded(session.openRichTextDoc('rich'))).toHtml()).toBe('<strong>old</strong> page')
  expect((await loaded(session.openJsonDoc('json'))).root()).toEqual({ list: [1, { a: 2 }] })
  expect((await loaded(session.openYDoc('yjs'))).ydoc.getXmlFragment('xml').toString()).toBe('<p>old</p>')
  const [picture] = await attachments.list('rich')
  expect([picture.name, await attachments.has(picture.id)]).toEqual(['a.png', true])
  expect(errors).toEqual([])
})

test('the bytes are as the docs say', () => {
  const encode = (bytes) => Buffer.from(encodeVersion({ kind: 'json', updates: [{ encoding: 2, bytes }] }))
  expect([...encode(Uint8Array.of(7, 8))]).toEqual([...Buffer.from('RCVN'), 1, 3, 0, 1, 2, 2, 7, 8])
  const packed = encode(new Uint8Array(1000))
  expect([...packed.subarray(4, 9)]).toEqual([1, 3, 1, 0xec, 7])
  expect([...inflateRawSync(packed.subarray(9))]).toEqual([1, 2, 0xe8, 7, ...new Uint8Array(1000)])
})

test('every cut-off version is refused, and a later format asks for an update', () => {
  for (const size of [10, 1000]) {
    const whole = encodeVersion({ kind: 'text', updates: [{ encoding: 1, bytes: new Uint8Array(size) }] })
    for (let length = 0; length < whole.length - 1; length++)
      expect(() => decodeVersion(whole.slice(0, length))).toThrow(
        expect.objectContaining({ name: 'SdkError' }),
      )
    expect(() => decodeVersion(whole.with(4, 2))).toThrow(/format 2, which needs a newer/)
  }
})

test('a version with bad details is listed, and one with a bad update changes nothing', async () => {
  const { session } = join()
  const notes = await loaded(session.openTextDoc('notes'))
  notes.insert(0, 'kept')
  const photo = await session.attachments.add(Uint8Array.of(1), { documentId: 'notes' })
  const { add } = SessionFiles.prototype
  const bad = encodeVersion({ kind: 'text', updates: [{ encoding: 1, bytes: Uint8Array.of(9, 9, 9) }] })
  vi.spyOn(SessionFiles.prototype, 'add').mockImplementationOnce(function (_, record, ...rest) {
    return add.call(this, bad, { ...record, details: { name: [], author: 5, savedAt: 1e300 } }, ...rest)
  })
  const { id } = await session.versions.save('notes')
  vi.restoreAllMocks()
  await session.attachments.remove(photo.id, { documentId: 'notes' })
  expect(await session.versions.list('notes')).toEqual([
    { id, documentId: 'notes', name: '', author: '', savedAt: 0 },
  ])
  for (const call of ['read', 'compare', 'restore'])
    await expect(session.versions[call](id)).rejects.toMatchObject({ code: 'SerializationError' })
  expect([notes.getText(), await session.attachments.list()]).toEqual(['kept', []])
})
