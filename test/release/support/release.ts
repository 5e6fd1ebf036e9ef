import { execFile, spawnSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import * as fs from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { promisify } from 'node:util'
import type { TestContext } from 'vitest'
import { ROOT } from '../../../scripts/lib/entries.js'

/** Version 1 of the API, the wire protocol and every stored format. */
const COMMIT = 'f915c5235f524c8fc3046edbf03fb218c0935502'
const MODULES = join(ROOT, 'node_modules')

const run = promisify(execFile)
let built: Promise<string> | undefined

/**
 * An entry of the released package, such as `index` or `node`. It uses the same Yjs as today's code.
 * Skips the test, saying why, where the release can't be built.
 */
export async function needRelease(context: TestContext, entry = 'index') {
  return import(pathToFileURL(await needReleasedFile(context, `${entry}.js`)).href)
}

/** The path of a file in the release's `dist/`, such as `reconverge.min.js`. Skips as `needRelease` does. */
export async function needReleasedFile(context: TestContext, name: string) {
  const obstacle = built ? undefined : findObstacle()
  if (obstacle) {
    console.warn(`Skipped "${context.task.name}": ${obstacle}`)
    context.skip(obstacle)
  }
  built ??= buildOnce()
  return join(await built, 'dist', name)
}

function findObstacle() {
  // Naming the repository keeps git from finding another, around an unpacked tarball.
  const { error, status } = spawnSync('git', ['--git-dir', join(ROOT, '.git'), 'cat-file', '-e', COMMIT])
  if (error) return `the release is built from history, and git can't be run (${error.message})`
  if (status !== 0) return `the released commit ${COMMIT.slice(0, 7)} is not in this checkout's history`
  return undefined
}

async function buildOnce() {
  // The build bundles some dependencies, so other versions of them need another build.
  const lock = createHash('sha256').update(fs.readFileSync(join(ROOT, 'package-lock.json')))
  const folder = join(MODULES, '.cache', `release-${COMMIT.slice(0, 7)}-${lock.digest('hex').slice(0, 8)}`)
  if (fs.existsSync(folder)) return folder

  fs.mkdirSync(join(MODULES, '.cache'), { recursive: true })
  const draft = fs.mkdtempSync(`${folder}-draft-`)
  try {
    await buildInto(draft)
    fs.renameSync(draft, folder)
  } catch (error) {
    fs.rmSync(draft, { recursive: true, force: true })
    // Test files run side by side, and another may have finished first.
    if (!fs.existsSync(folder)) throw error
  }
  return folder
}

async function buildInto(target: string) {
  // Under node_modules, the release's build would take its own source for a dependency.
  const source = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'reconverge-release-')))
  try {
    await run('git', ['archive', '--output', join(source, 'source.tar'), COMMIT], { cwd: ROOT })
    await run('tar', ['-xf', 'source.tar'], { cwd: source })
    fs.symlinkSync(MODULES, join(source, 'node_modules'), 'junction')
    await run(process.execPath, [join(MODULES, 'tsdown/dist/run.mjs'), '--no-dts'], { cwd: source })
    for (const name of ['dist', 'package.json'])
      fs.cpSync(join(source, name), join(target, name), { recursive: true })
  } finally {
    fs.rmSync(source, { recursive: true, force: true })
  }
}
