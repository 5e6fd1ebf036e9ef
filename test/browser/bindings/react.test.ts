import { expect, test } from 'vitest'
import { useBrowser } from '../support/index.ts'

const browser = useBrowser({ entries: ['test/browser/bindings/react-page.tsx'] })

async function open(script: string) {
  const page = await browser.openPeer()
  await page.evaluate(script)
  const run = (code: string) => () => page.evaluate(code)
  return { page, run, openDocuments: run(`client.getSession('room').openDocuments().sort()`) }
}

test('under StrictMode two components share a document, and one leaving does not close it', async () => {
  const { page, run, openDocuments } = await open(`
    window.events = []
    bob.subscribe(({ type }) => type.startsWith('peer') && events.push(type))
    show({ left: 'notes', right: 'notes' })`)
  expect(await page.evaluate('mounts.count')).toBe(2)
  await page.locator('#left').click()
  await page.keyboard.type('ac')
  await page.keyboard.press('ArrowLeft')
  await page.keyboard.type('bb')
  await expect.poll(() => page.inputValue('#right')).toBe('abbc')

  await page.evaluate(`show({ right: 'notes' })`)
  await page.locator('#right').press('End')
  await page.keyboard.type('!')
  await expect.poll(run(`bob.openTextDoc('notes').getText()`)).toBe('abbc!')
  await page.evaluate('show({})')
  expect(await openDocuments()).toEqual(['counter', 'page'])
  await page.evaluate('show(null)')
  await expect.poll(run('events')).toEqual(['peerJoined', 'peerLeft'])
  expect(await page.evaluate('client.sessionIds()')).toEqual([])

  await page.evaluate(`show({ left: 'notes' })`)
  await expect.poll(() => page.inputValue('#left')).toBe('abbc!')
})

test('hooks follow a peer’s edits, presence and cursors, and the status', async () => {
  const { page } = await open(`show({ left: 'notes' })`)
  const facts = () => page.textContent('output')
  await page.getByRole('button', { name: '0 clicks' }).press('Enter')
  await page.evaluate(`
    bob.openJsonDoc('counter', { initial: { clicks: 0 } }).increment('clicks')
    bob.openTextDoc('notes').insert(0, 'fox')
    bob.openRichTextDoc('page').insert(0, 'ab')
    bob.openRichTextDoc('page').format(0, 1, { type: 'bold' })
    bob.awareness.setStatus('away')
    bob.awareness.setCursor('notes', 1)`)
  await page.getByRole('button', { name: '2 clicks' }).waitFor()
  await expect.poll(facts).toBe('connected, Ada online, Bob away, Bob at 1, a:1, b:0')
  await page.locator('#left').press('Home')
  await page.keyboard.type('A ')
  await expect.poll(facts).toContain('Bob at 3')
  await page.evaluate('bob.disconnect()')
  await expect.poll(facts).toBe('alone, Ada online, a:1, b:0')
})

test('a new id shows the other document and closes the first; a new key opens the session anew', async () => {
  const { page, openDocuments } = await open(`show({ left: 'first' })`)
  await page.fill('#left', 'one')
  await page.evaluate(`show({ left: 'second' })`)
  expect(await page.inputValue('#left')).toBe('')
  expect(await openDocuments()).toEqual(['counter', 'page', 'second'])
  await page.evaluate(`show({ left: 'first' }, { key: reconverge.generateKey() })`)
  await page.locator('#left:enabled').waitFor()
  expect(await page.inputValue('#left')).toBe('')
  await page.evaluate(`show({ left: 'first' })`)
  await expect.poll(() => page.inputValue('#left')).toBe('one')
})

test('what the app opened itself stays open', async () => {
  const { page, openDocuments } = await open(`
    client.createSession('room').openTextDoc('notes')
    show({ left: 'notes' })`)
  await page.fill('#left', 'text')
  await page.evaluate('show(null)')
  expect(await openDocuments()).toEqual(['notes'])
})

test('a deleted document and a bad id give an error, and a bad key reaches the error boundary', async () => {
  const { page } = await open(`show({ left: 'notes', right: '' })`)
  await expect.poll(() => page.textContent('#right')).toBe('InvalidArgument')
  await page.fill('#left', 'text')
  await page.evaluate(`bob.deleteDoc('notes')`)
  await expect.poll(() => page.textContent('#left')).toBe('DocumentNotFound')
  await page.evaluate(`show({}, { key: 'cut off' })`)
  expect(await page.getByRole('alert').textContent()).toBe('InvalidArgument')
})

test('errors still reach the console when only the hooks follow the session', async () => {
  const { page, run } = await open(`
    window.logged = []
    console.error = (error) => logged.push(error.message)
    show({ left: 'notes' })`)
  await expect.poll(() => page.textContent('output')).toContain('connected')
  await page.evaluate(`
    const notes = client.getSession('room').openTextDoc('notes')
    notes.subscribe(() => { throw new Error('from the app') })
    notes.insert(0, 'a')`)
  await expect.poll(run('logged')).toContain('An event listener threw: from the app')
})
