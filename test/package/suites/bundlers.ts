import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { serveFiles } from '../../browser/support/index.ts'
import { blocksOf } from '../../support/docs.ts'
import { startTestSignaling } from '../../support/signaling-socket.ts'
import { run } from '../support/install.ts'
import { expectTwoBrowsersToSync, readmeExample } from '../support/readme-app.ts'

const page = (script: string) =>
  `<!doctype html><html lang="en"><meta charset="utf-8"><link rel="icon" href="data:,"><body>${script}</html>`

/** Each builds `src/index.js` into `dist/`, with no configuration. */
const BUNDLERS = {
  async webpack(folder: string) {
    const build = `require('webpack')({ mode: 'production' }, (error, stats) => {
      const { errors, warnings } = stats.toJson()
      console.log(JSON.stringify([...errors, ...warnings].map(({ message }) => message)))
    })`
    const problems = JSON.parse(await run(folder, process.execPath, '--input-type=commonjs', '--eval', build))
    // webpack frowns on any file over 244 KiB before compression.
    expect(problems.filter((message) => !/size limit|performance recommendations/.test(message))).toEqual([])
    writeFileSync(join(folder, 'dist/index.html'), page('<script src="main.js"></script>'))
  },
  async Vite(folder: string) {
    writeFileSync(join(folder, 'index.html'), page('<script type="module" src="/src/index.js"></script>'))
    await run(folder, process.execPath, '../node_modules/vite/bin/vite.js', 'build')
  },
}

/** `app` has the package and both bundlers. */
export function testBundlers(app: string, browser) {
  test.for(Object.keys(BUNDLERS))("%s builds the README's example with the manual's worker", async (name) => {
    const folder = join(app, name)
    const [worker, inPage] = blocksOf('docs/installing.md', 'js')
    const example = readmeExample((await startTestSignaling()).url)
    mkdirSync(join(folder, 'src'), { recursive: true })
    writeFileSync(join(folder, 'src/index.js'), `${example}\n${inPage}\nwindow.exampleHasRun = true`)
    writeFileSync(join(folder, 'src/worker.js'), worker)
    await BUNDLERS[name](folder)

    const dist = join(folder, 'dist')
    const files = readdirSync(dist, { recursive: true }).filter((file) => statSync(join(dist, file)).isFile())
    const site = await serveFiles(new Map(files.map((file) => [file, readFileSync(join(dist, file))])))
    onTestFinished(() => site.close())
    for (const each of await expectTwoBrowsersToSync(browser, site.url)) {
      await expect.poll(() => each.title()).toBe('16 characters')
    }
  })
}
