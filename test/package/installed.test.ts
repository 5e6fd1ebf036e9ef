import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { publint } from 'publint'
import { generateKey } from 'reconverge'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { entries, ROOT } from '../../scripts/lib/entries.js'
import { serveFiles, useBrowser } from '../browser/support/index.ts'
import { blocksOf } from '../support/docs.ts'
import { startRealRelay } from '../support/nostr-relays.ts'
import { freePort, startProcess } from '../support/processes.ts'
import { startTestSignaling } from '../support/signaling-socket.ts'
import { testBundlers } from './suites/bundlers.ts'
import { JEST_PACKAGES, testJest } from './suites/jest.ts'
import { testPnpm } from './suites/pnpm.ts'
import { installApp, makeGitUrl, packTarball, run, USER_ENVIRONMENT } from './support/install.ts'
import { expectTwoBrowsersToSync, readmePage } from './support/readme-app.ts'

const INSTALL_TIMEOUT_MS = 600_000
const VITE = 'node_modules/vite/bin/vite.js'

const browser = useBrowser({ sdk: false })
const parent = mkdtempSync(join(tmpdir(), 'reconverge-package-'))
const apps = { 'a tarball': join(parent, 'from-tarball'), 'a git URL': join(parent, 'from-git') }
const app = apps['a tarball']
const sources: Record<string, string> = {}
let tarball: string

beforeAll(async () => {
  tarball = await packTarball(parent)
  Object.assign(sources, { 'a tarball': tarball, 'a git URL': await makeGitUrl(parent) })
  await Promise.all([
    installApp(app, tarball, 'vite', 'webpack', ...JEST_PACKAGES),
    installApp(apps['a git URL'], sources['a git URL'], 'vite'),
  ])
}, INSTALL_TIMEOUT_MS)
afterAll(() => rmSync(parent, { recursive: true, force: true }))

const startNode = (cwd: string, ...args: string[]) =>
  startProcess(process.execPath, args, { cwd, env: USER_ENVIRONMENT })
const runModule = (code: string) => startNode(app, '--input-type=module', '--eval', code).ended

async function startVite(cwd: string, command: 'dev' | 'preview') {
  const vite = startNode(cwd, VITE, command, '--host', '127.0.0.1', '--port', `${await freePort()}`)
  const [url] = await vite.waitFor(/http:\/\/127\.0\.0\.1:\d+\//)
  return url
}

describe.for(Object.keys(apps))("installed from %s, the README's example syncs two browsers", (source) => {
  const folder = apps[source]

  test('in a bare Vite app in development', async () => {
    writeFileSync(join(folder, 'index.html'), readmePage((await startTestSignaling()).url))
    await expectTwoBrowsersToSync(browser, await startVite(folder, 'dev'))
  })

  test('in a bare Vite app in production, with the installed signaling command', async () => {
    const signal = startProcess(join(folder, 'node_modules/.bin/reconverge'), ['signal', '--port', '0'])
    writeFileSync(join(folder, 'index.html'), readmePage((await signal.waitFor(/ws:\S+(?=\s)/))[0]))
    expect(await startNode(folder, VITE, 'build').ended).toMatchObject({ code: 0, stderr: '' })
    await expectTwoBrowsersToSync(browser, await startVite(folder, 'preview'))
  })

  test('from a single file, with no bundler', async () => {
    const site = await serveFiles(
      new Map([
        ['index.html', readmePage((await startTestSignaling()).url, './reconverge.min.js')],
        [
          'reconverge.min.js',
          readFileSync(join(folder, 'node_modules/reconverge/dist/reconverge.min.js'), 'utf8'),
        ],
      ]),
    )
    onTestFinished(() => site.close())
    await expectTwoBrowsersToSync(browser, site.url)
  })
})

testPnpm(parent, sources, INSTALL_TIMEOUT_MS)
testBundlers(app, browser)
testJest(app)

describe('two browsers meet over Nostr', () => {
  /** The README's example, with a relay in place of its server, and the key that this needs. */
  async function nostrPage(from: string | undefined, nostrFrom: string) {
    return readmePage((await startRealRelay()).url, from)
      .replace('<script type="module">', `$&import { nostr } from '${nostrFrom}'`)
      .replace(/'ws:[^']+'/, 'nostr([$&])')
      .replace("createSession('team'", `$&, { key: '${generateKey()}' }`)
  }

  test.for(['dev', 'preview'] as const)('in a bare Vite app, under vite %s', async (command) => {
    writeFileSync(join(app, 'index.html'), await nostrPage(undefined, 'reconverge/nostr'))
    // Otherwise Vite finds the new import late, and reloads the page in the middle of the test.
    rmSync(join(app, 'node_modules/.vite'), { recursive: true, force: true })
    if (command === 'preview')
      expect(await startNode(app, VITE, 'build').ended).toMatchObject({ code: 0, stderr: '' })
    await expectTwoBrowsersToSync(browser, await startVite(app, command))
  })

  test('from two files, with no bundler', async () => {
    const names = ['reconverge.min.js', 'nostr.min.js']
    const files = new Map(
      names.map((name) => [name, readFileSync(join(app, 'node_modules/reconverge/dist', name))]),
    )
    const site = await serveFiles(files.set('index.html', await nostrPage(`./${names[0]}`, `./${names[1]}`)))
    onTestFinished(() => site.close())
    await expectTwoBrowsersToSync(browser, site.url)
  })
})

test("the mailbox page's example leaves a note with the installed command, and startMailbox serves it later", {
  timeout: INSTALL_TIMEOUT_MS,
}, async () => {
  const folder = await installApp(join(parent, 'mail'), tarball, 'vite', 'classic-level')
  const [port, key] = [await freePort(), generateKey()]
  const example = blocksOf('docs/mailbox.md', 'ts')[0]
    .replace('4445', `${port}`)
    .replace('generateKey()', `'${key}'`)
  writeFileSync(
    join(folder, 'index.html'),
    `<script type="module">${example}\nwindow.text = session.openTextDoc('notes').getText()</script>`,
  )
  expect(await startNode(folder, VITE, 'build').ended).toMatchObject({ code: 0, stderr: '' })
  const url = await startVite(folder, 'preview')
  async function visit() {
    const page = await browser.openPeer({ url })
    const text = await (await page.waitForFunction('window.text')).jsonValue()
    await page.close()
    return text
  }

  const args = ['mailbox', '--data', './mail', '--port', `${port}`]
  const command = startProcess(join(folder, 'node_modules/.bin/reconverge'), args, { cwd: folder })
  await command.waitFor(/listening/)
  expect(await visit()).toBe('Back on Monday')
  await command.stop('SIGKILL')

  const code = `import { startMailbox } from 'reconverge/mailbox'
    console.log((await startMailbox({ port: ${port}, data: './mail' })).url)`
  await startNode(folder, '--input-type=module', '--eval', code).waitFor(/ws:/)
  expect(await visit()).toBe('Back on Monday'.repeat(2))
})

test('publint has nothing to say', async () => {
  const { messages } = await publint({ pack: { tarball: new Uint8Array(readFileSync(tarball)).buffer } })
  expect(messages).toEqual([])
})

test('the single file comes with the licences of what it holds', () => {
  const licences = readFileSync(
    join(app, 'node_modules/reconverge/dist/reconverge.min.js.LICENSE.txt'),
    'utf8',
  )
  for (const name of ['reconverge', 'yjs', 'simple-peer', 'localforage'])
    expect(licences).toMatch(new RegExp(`^${name} \\d`, 'm'))
})

test('the types of every entry resolve under bundler and nodenext', {
  timeout: INSTALL_TIMEOUT_MS,
}, async () => {
  const editors = ['@codemirror/state', '@codemirror/view', 'y-codemirror.next', 'quill', 'quill-cursors']
  const folder = await installApp(
    join(parent, 'typed'),
    tarball,
    '@types/react',
    'react',
    'vue',
    'svelte',
    ...editors,
  )
  writeFileSync(
    join(folder, 'app.ts'),
    `${entries.map(({ name, id }) => `export * as ${id} from '${name}'`).join('\n')}
    import { Client } from 'reconverge'
    import { createNodeClient, LevelStorage } from 'reconverge/node'
    const client: Client = createNodeClient({ storage: new LevelStorage('data') })
    // @ts-expect-error Fails to compile if the types were lost, and any call would do.
    client.createSession('team').openTextDoc('notes').insert('Hello', 0)`,
  )
  const tsc = [
    join(ROOT, 'node_modules/typescript/bin/tsc'),
    'app.ts',
    '--noEmit',
    '--strict',
    '--target',
    'es2022',
  ]
  for (const [module, resolution] of [
    ['esnext', 'bundler'],
    ['nodenext', 'nodenext'],
  ]) {
    const { stdout } = await startNode(folder, ...tsc, '--module', module, '--moduleResolution', resolution)
      .ended
    // Without skipLibCheck, so that our declarations are checked too. Faults in other packages' are theirs.
    expect(stdout.split('\n').filter((line) => /^(?!node_modules\/(?!reconverge\/))\S/.test(line))).toEqual(
      [],
    )
  }
})

test('importing it in Node throws nothing, and starts no socket or timer', async () => {
  const result = await runModule(`
    import { createHook } from 'node:async_hooks'
    const started = []
    createHook({ init: (id, type) => /Timeout|TCP|UDP|MESSAGEPORT|GETADDR/.test(type) && started.push(type) }).enable()
    for (const entry of ['', '/testing', '/node', '/signaling', '/mailbox', '/nostr', '/textarea', '/provider']) await import('reconverge' + entry)
    console.log(JSON.stringify(started))`)
  expect(result).toEqual({ code: 0, stdout: '[]\n', stderr: '' })
})

test("all entries share one copy of each class, and documents are made with the app's Yjs", async () => {
  const result = await runModule(`
    import { Client, SdkError, TextDoc } from 'reconverge'
    import { startSignaling } from 'reconverge/signaling'
    import { createSimulation } from 'reconverge/testing'
    import * as Y from 'yjs'
    const simulation = createSimulation({ seed: 1 })
    console.log(
      simulation.addClient() instanceof Client,
      (await startSignaling({ port: -1 }).catch((error) => error)) instanceof SdkError,
      new TextDoc('notes').ydoc instanceof Y.Doc,
    )
    await simulation.close()`)
  expect(result).toEqual({ code: 0, stdout: 'true true true\n', stderr: '' })
  expect((await run(app, 'npm', 'ls', 'yjs', '--parseable', '--all')).trim().split('\n')).toHaveLength(1)
})

test('a Y.Doc from another copy of Yjs is refused clearly', async () => {
  cpSync(join(app, 'node_modules/yjs/dist/yjs.mjs'), join(app, 'other-yjs.js'))
  const { code, stdout } = await runModule(`
    import { Client } from 'reconverge'
    import * as Other from './other-yjs.js'
    const client = Client.withMemoryTransport()
    try {
      client.createSession('team').openYDoc('notes', { ydoc: new Other.Doc() })
    } catch (error) {
      console.log(error.code, error.message)
    }
    await client.close()`)
  expect({ code, stdout }).toEqual({
    code: 0,
    stdout: expect.stringMatching(/^InvalidArgument .*cop(y|ies)/),
  })
})

test('optional packages are left out, and a missing one gives its install command', async () => {
  for (const name of ['redis', 'node-datachannel', 'classic-level', 'react', 'quill', '@codemirror/view']) {
    expect(existsSync(join(app, 'node_modules', name)), name).toBe(false)
  }
  const command = (args: string) =>
    startNode(app, 'node_modules/reconverge/dist/command.js', ...args.split(' ')).ended
  const failure = (names: string) => ({
    code: 1,
    stdout: '',
    stderr: expect.stringMatching(new RegExp(`^reconverge: .* Run: npm install ${names}\n$`)),
  })
  expect(await command('signal --port 0 --redis redis://127.0.0.1:1')).toEqual(failure('redis'))
  expect(await command('peer --signaling ws://127.0.0.1:1 --session a --data data')).toEqual(
    failure('classic-level'),
  )
  expect(await command('mailbox --port 0 --data mail')).toEqual(failure('classic-level'))
  expect(await command('mailbox --port 0 --postgres postgres://127.0.0.1:1/mail')).toEqual(failure('pg'))
  const { stderr } = await runModule(`(await import('reconverge/node')).createNodeClient()`)
  expect(stderr).toContain('which is not installed. Run: npm install node-datachannel')
})
