import { mkdirSync, writeFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { ROOT } from '../../../scripts/lib/entries.js'
import { readPage } from '../../support/docs.ts'
import { startProcess } from '../../support/processes.ts'
import { run, USER_ENVIRONMENT } from '../support/install.ts'
import { startRegistry } from '../support/registry.ts'

/** pnpm lets a package import only what it declares, so this loads the code that comes on demand too. */
const PROGRAM = `
  import { createCollaborativeClients } from 'reconverge'
  import 'reconverge/provider'
  import 'reconverge/textarea'
  import * as Y from 'yjs'
  const clients = createCollaborativeClients(['Ada', 'Bob'])
  const [hers, his] = clients.map((client) => client.createSession('team', { password: 'correct horse' }))
  const notes = his.openTextDoc('notes')
  hers.openTextDoc('notes').insert(0, 'Hello')
  await hers.whenSynced({ timeoutMs: 60_000 })
  console.log(notes.getText(), notes.ydoc instanceof Y.Doc)
  await Promise.all(clients.map((client) => client.close()))`

/** Runs the manual's own commands. `sources` has the address for each row of its table. */
export function testPnpm(parent: string, sources: Record<string, string>, timeout: number) {
  const commandFor = (row: string) =>
    readPage('docs/installing.md').match(new RegExp(`^\\| ${row} \\|.*\`(pnpm .*)\``, 'im'))[1]

  test.for(['a tarball', 'a git URL'])('pnpm installs it from %s', { timeout }, async (row) => {
    const registry = await startRegistry()
    onTestFinished(registry.close)
    const cwd = join(parent, `pnpm from ${row}`)
    mkdirSync(cwd)
    writeFileSync(join(cwd, 'package.json'), '{ "type": "module" }')
    writeFileSync(
      join(cwd, 'pnpm-workspace.yaml'),
      `registry: ${registry.url}\nstoreDir: .store\ncacheDir: .cache\nupdateNotifier: false\n`,
    )
    const PATH = [join(ROOT, 'node_modules/.bin'), process.env.PATH].join(delimiter)
    const env = { ...USER_ENVIRONMENT, PATH, SOURCE: sources[row] }
    const { code, stdout, stderr } = await startProcess('sh', ['-c', commandFor(row)], { cwd, env }).ended
    expect(code, stdout + stderr).toBe(0)
    expect(await run(cwd, process.execPath, '--input-type=module', '--eval', PROGRAM)).toBe('Hello true\n')
  })

  test("the README has pnpm's command for a git URL", () => {
    expect(readPage('README.md')).toContain(commandFor('a git URL'))
  })
}
