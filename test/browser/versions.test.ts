import { expect, test } from 'vitest'
import { useBrowser } from './support/index.ts'

const browser = useBrowser({ entries: ['test/browser/bindings/editors-page.ts'] })

test("live ProseMirror editors show a restore, with a peer's concurrent typing, and its undo", async () => {
  const page = await browser.openPeer()
  await page.evaluate(() => window.openEditors('prosemirror'))
  const shown = () => page.evaluate(() => [ada, bob, eve].map(({ view }) => view.state.doc.toString()))
  const everywhere = (content: string) => Array(3).fill(`doc(${content})`)

  await page.evaluate(async () => {
    const { schema, tr, doc } = ada.view.state
    const content = [
      schema.node('heading', { level: 1 }, schema.text('Trip')),
      schema.node('paragraph', null, [schema.text('By '), schema.text('ferry', [schema.mark('strong')])]),
      schema.node('paragraph', null, schema.text('Kite')),
    ]
    ada.view.dispatch(tr.replaceWith(0, doc.content.size, content))
    window.version = await ada.session.versions.save('doc')
    ada.view.dispatch(ada.view.state.tr.removeMark(7, 15).insertText('bus', 10, 15))
    ada.view.dispatch(ada.view.state.tr.delete(0, 6))
  })
  await expect.poll(shown).toEqual(everywhere('paragraph("By bus"), paragraph("Kite")'))

  await page.evaluate(async () => {
    await bob.session.disconnect()
    bob.view.dispatch(bob.view.state.tr.insertText('s', bob.view.state.doc.content.size - 1))
    await ada.session.versions.restore(version.id)
    await bob.session.connect()
  })
  await expect
    .poll(shown)
    .toEqual(everywhere('heading("Trip"), paragraph("By ", strong("ferry")), paragraph("Kites")'))
  await page.evaluate('ada.doc.undo()')
  await expect.poll(shown).toEqual(everywhere('paragraph("By bus"), paragraph("Kites")'))
  expect(await page.evaluate('errors')).toEqual([])
})

test('the code loads on first use, or once a session holds versions, which can then be restored offline', async () => {
  const first = await browser.openPeer()
  const open = (page) =>
    page.evaluate(async () => {
      window.session = new window.reconverge.Client().createSession('team')
      window.notes = session.openTextDoc('notes')
      await session.whenCaughtUp()
    })
  const hasCode = (page) => () =>
    page.evaluate(() =>
      performance.getEntriesByType('resource').some(({ name }) => /version-keeper/.test(name)),
    )
  await open(first)
  await first.evaluate(`session.attachments.add(Uint8Array.of(1), { documentId: 'notes' })`)
  expect(await hasCode(first)()).toBe(false)
  const { id } = await first.evaluate(`notes.setText('old'); session.versions.save('notes')`)
  await first.evaluate(`notes.setText('new'); session.flush()`)

  const second = await browser.openTab(first)
  await first.close()
  await open(second)
  await expect.poll(hasCode(second)).toBe(true)
  await second.context().setOffline(true)
  expect(await second.evaluate((id) => session.versions.restore(id).then(() => notes.getText()), id)).toBe(
    'old',
  )
})
