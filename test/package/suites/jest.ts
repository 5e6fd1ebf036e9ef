import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { blocksOf } from '../../support/docs.ts'
import { startProcess } from '../../support/processes.ts'
import { USER_ENVIRONMENT } from '../support/install.ts'

export const JEST_PACKAGES = [
  'jest',
  'jest-environment-jsdom',
  '@babel/plugin-transform-modules-commonjs',
  '@babel/plugin-transform-dynamic-import',
]

/** Real time, a key, and enough JSON that its records come from `TextEncoder`. */
const IN_MEMORY = `
import { createCollaborativeClients, generateKey } from 'reconverge'

test('clients in memory agree', async () => {
  const [clients, key] = [createCollaborativeClients(['Ada', 'Bob']), generateKey()]
  const [hers, his] = clients.map((client) => client.createSession('team', { key }))
  hers.openJsonDoc('list').set('title', 'é'.repeat(100))
  await hers.whenSynced({ timeoutMs: 50_000 })
  const list = his.openJsonDoc('list')
  await list.loaded
  expect(list.get('title')).toBe('é'.repeat(100))
  await Promise.all(clients.map((client) => client.close()))
})`

/** Runs the testing page's example with that page's settings. `app` has the package and `JEST_PACKAGES`. */
export function testJest(app: string) {
  const block = (text: string) => blocksOf('docs/testing.md', 'js').find((code) => code.includes(text))

  test.for([
    ['module', 'node'],
    ['module', 'jsdom'],
    ['commonjs', 'jsdom'],
  ])('Jest runs in a %s project, in %s', async ([type, environment]) => {
    const cwd = join(app, `jest-${type}-${environment}`)
    const files = {
      'package.json': JSON.stringify({ type }),
      'jest.config.cjs': type === 'module' ? 'module.exports = {}' : block('babel-jest'),
      'setup.js': block('TextEncoder'),
      'example.test.js': block('createSimulation').replace(/.*'node:test'\n/, '') + IN_MEMORY,
    }
    mkdirSync(cwd)
    for (const [name, code] of Object.entries(files)) writeFileSync(join(cwd, name), code)
    const env = { ...USER_ENVIRONMENT, NODE_OPTIONS: type === 'module' ? '--experimental-vm-modules' : '' }
    const args = [
      join(app, 'node_modules/jest/bin/jest.js'),
      '--testTimeout=60000',
      '--cacheDirectory=.cache',
    ]
    if (environment === 'jsdom') args.push('--env=jsdom', '--setupFiles=./setup.js')

    const { code, stdout, stderr } = await startProcess(process.execPath, args, { cwd, env }).ended
    expect(stderr).toMatch(/Tests: +2 passed, 2 total/)
    // The kit reports its errors to the console, which Jest prints here.
    expect({ code, stdout }).toEqual({ code: 0, stdout: '' })
  })
}
