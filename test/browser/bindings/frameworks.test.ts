import { describe, expect, test } from 'vitest'
import { useBrowser } from '../support/index.ts'
import { compilers } from './frameworks/compilers.ts'

describe.each([
  ['React', 'react-page.tsx'],
  ['Vue', 'vue-page.ts'],
  ['Svelte', 'svelte-page.ts'],
])('%s', (name, file) => {
  const browser = useBrowser({ entries: [`test/browser/bindings/frameworks/${file}`], plugins: compilers() })

  async function open(script: string) {
    const page = await browser.openPeer()
    await page.evaluate(script)
    const run = (code: string) => () => page.evaluate(code)
    return { page, run, openDocuments: run(`client.getSession('room').openDocuments().sort()`) }
  }

  test('two components share a document, and one leaving does not close it', async () => {
    const { page, run, openDocuments } = await open(`
    window.events = []
    bob.subscribe(({ type }) => type.startsWith('peer') && events.push(type))
    show({ left: 'notes', right: 'notes' })`)
    if (name === 'React') expect(await page.evaluate('mounts.count')).toBe(2)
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
    expect(await openDocuments()).toEqual(['counter', 'page', 'raw'])
    await page.evaluate('show(null)')
    await expect.poll(run('events')).toEqual(['peerJoined', 'peerLeft'])
    expect(await page.evaluate('client.sessionIds()')).toEqual([])

    await page.evaluate(`show({ left: 'notes' })`)
    await expect.poll(() => page.inputValue('#left')).toBe('abbc!')
  })

  test('hooks follow a peer’s edits, presence and cursors, and the status', async () => {
    const { page } = await open(`show({ left: 'notes' })`)
    await expect.poll(() => page.textContent('samp')).toBe('seed')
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
    expect(await openDocuments()).toEqual(['counter', 'page', 'raw', 'second'])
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
    await page.evaluate('show(null)')
    await page.evaluate(`show({}, { key: 'cut off' })`)
    expect(await page.getByRole('alert').textContent()).toBe('InvalidArgument')
  })

  test('a misspelt secret opens no session, and the option for attachments reaches the session', async () => {
    const { page } = await open(`show({}, { pasword: 'correct horse' })`)
    expect(await page.getByRole('alert').textContent()).toBe('InvalidArgument')
    expect(await page.evaluate('client.sessionIds()')).toEqual([])

    await page.evaluate('show(null)')
    await page.evaluate(`show({ left: 'notes' }, { attachments: 'onDemand' })`)
    await expect.poll(() => page.textContent('output')).toContain('connected')
    await page.evaluate(`bob.attachments.add(new Uint8Array(9), { documentId: 'notes' })`)
    await expect(page.evaluate('bob.whenSynced({ timeoutMs: 2000 })')).rejects.toThrow('only on demand')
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

  test('a component that takes over, or equal options, reopen nothing', async () => {
    const { page } = await open(`show({ left: 'notes' }, { connect: true })`)
    await page.fill('#left', 'text')
    await page.evaluate(`void (window.handle = client.getSession('room').openTextDoc('notes'))`)
    await page.evaluate(`show({ right: 'notes' }, { connect: true })`)
    await page.fill('#right', 'more text')
    expect(await page.evaluate('handle.getText()')).toBe('more text')
  })

  test('ids that change together put no initial text into the wrong session', async () => {
    const { page } = await open(`show({ left: 'seeded 1', old: 'seeded 2' }, {}, 'one')`)
    await page.evaluate(`void client.createSession('two').openTextDoc('unrelated')`)
    await expect.poll(() => page.inputValue('#left')).toBe('seeded 1')
    await page.evaluate(`show({ left: 'seeded 3', new: 'seeded 4' }, {}, 'two')`)
    await expect.poll(() => page.inputValue('#left')).toBe('seeded 3')
    await page.evaluate(`show({ left: 'seeded 1', old: 'seeded 2' }, {}, 'one')`)
    await expect.poll(() => page.inputValue('#left')).toBe('seeded 1')
    const seededIn = async (id: string) =>
      (await page.evaluate(`client.createSession('${id}').listDocuments()`)).flatMap(
        ({ id }) => id.match(/\d/) ?? [],
      )
    expect([await seededIn('one'), await seededIn('two')]).toEqual([
      ['1', '2'],
      ['3', '4'],
    ])
  })

  test('a handle that the app closes is replaced, and a closed session is an error', async () => {
    const { page, run, openDocuments } = await open(`show({ left: 'notes', right: 'notes' })`)
    await page.fill('#left', 'one')
    await page.evaluate(`client.getSession('room').closeDoc('notes')`)
    await page.fill('#left', 'one two')
    await expect.poll(() => page.inputValue('#right')).toBe('one two')
    await expect.poll(run(`bob.openTextDoc('notes').getText()`)).toBe('one two')
    await page.evaluate('show({})')
    expect(await openDocuments()).toEqual(['counter', 'page', 'raw'])

    await page.evaluate(`show({ left: 'notes' })`)
    await page.locator('#left:enabled').waitFor()
    await page.evaluate(`client.closeSession('room')`)
    await expect.poll(() => page.textContent('#left')).toBe('InvalidArgument')
  })

  if (name !== 'React') return

  test('an effect that runs when <Activity> shows its component again has a live handle, and the newest text', async () => {
    const { page, run, openDocuments } = await open(`showActivity('component', 'visible')`)
    await expect.poll(run(`bob.openTextDoc('visits').getText()`)).toBe('+')
    await page.evaluate(`showActivity('component', 'hidden')`)
    await page.evaluate(`bob.openTextDoc('visits').insert(1, 'Bob'), bob.whenSynced()`)
    await page.evaluate(`showActivity('component', 'visible')`)
    await expect.poll(() => page.textContent('output')).toBe('+Bob+')

    await page.evaluate(`showActivity('component', 'hidden')`)
    expect(await openDocuments()).toEqual(['visits'])
    await page.evaluate(`showActivity('component')`)
    await expect.poll(openDocuments).toEqual([])
  })

  test('a provider that <Activity> hides leaves its session, and effects get live handles when it is back', async () => {
    const { page, run } = await open(`showActivity('provider', 'visible')`)
    await expect.poll(() => page.textContent('output')).toBe('+')
    await page.evaluate(`showActivity('provider', 'hidden')`)
    await expect.poll(run('client.sessionIds()')).toEqual([])
    await page.evaluate(`showActivity('provider', 'visible')`)
    await expect.poll(() => page.textContent('output')).toBe('++')
    // Shown again before React has had time to render the hidden tree.
    await page.evaluate(
      `showActivity('provider', 'hidden'), Promise.resolve().then(() => showActivity('provider', 'visible'))`,
    )
    await expect.poll(() => page.textContent('output')).toBe('+++')
  })
})
