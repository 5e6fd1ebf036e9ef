import { symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { build, type Rolldown } from 'vite'
import { expect, onTestFinished, test } from 'vitest'
import { ROOT } from '../../../scripts/lib/entries.js'
import { fromSource } from '../../../scripts/lib/source-plugin.js'
import { startSignaling } from '../../../src/node/signaling-server/index.ts'
import { blocksOf } from '../../support/docs.ts'
import { startProcess, temporaryFolder } from '../../support/processes.ts'
import { serveFiles, useBrowser } from '../support/index.ts'
import { compilers } from './frameworks/compilers.ts'

const browser = useBrowser({ sdk: false })

/** For each framework: its file in the manual, code that renders `App` on a server, and code that hydrates it. */
const FRAMEWORKS = {
  React: {
    language: 'tsx',
    server: `import { createElement } from 'react'
      import { renderToString } from 'react-dom/server'
      const html = renderToString(createElement(App))`,
    page: `import { createElement } from 'react'
      import { hydrateRoot } from 'react-dom/client'
      hydrateRoot(target, createElement(App))`,
  },
  Vue: {
    language: 'vue',
    server: `import { createSSRApp } from 'vue'
      import { renderToString } from 'vue/server-renderer'
      const html = await renderToString(createSSRApp(App))`,
    page: `import { createSSRApp } from 'vue'
      createSSRApp(App).mount(target)`,
  },
  Svelte: {
    language: 'svelte',
    server: `import { render } from 'svelte/server'
      const html = render(App).body`,
    page: `import { hydrate } from 'svelte'
      hydrate(App, { target, recover: false })`,
  },
}

test.for(Object.keys(FRAMEWORKS))(
  "the manual's %s app renders on a server, hydrates, and syncs between two browsers",
  async (name) => {
    const { language, server, page } = FRAMEWORKS[name]
    const signaling = await startSignaling({ port: 0, host: '127.0.0.1' })
    onTestFinished(() => signaling.close())
    const root = temporaryFolder()
    symlinkSync(join(ROOT, 'node_modules'), join(root, 'node_modules'))
    const start = `import App from './App.${language}'\nimport { client } from './client.ts'`
    const files = {
      'package.json': '{ "type": "module" }',
      'client.ts': blocksOf('docs/frameworks.md', 'ts')[0].replace('ws://localhost:4444', signaling.url),
      [`App.${language}`]: blocksOf('docs/frameworks.md', language)[0],
      'server.js': `${start}\n${server}\nconsole.log(JSON.stringify([html, client.sessionIds()]))`,
      'page.js': `${start}\nconst target = document.querySelector('main')\n${page}`,
    }
    for (const [file, code] of Object.entries(files)) writeFileSync(join(root, file), code)
    const bundle = (options: object) =>
      build({
        root,
        configFile: false,
        logLevel: 'error',
        plugins: [fromSource(), ...compilers()],
        build: options,
      })

    await bundle({ ssr: 'server.js' })
    // The process ends by itself only if rendering left no timer or socket.
    const rendered = await startProcess(process.execPath, ['dist/server.js'], { cwd: root }).ended
    expect(rendered).toMatchObject({ code: 0, stderr: '' })
    const [html, openSessions] = JSON.parse(rendered.stdout)
    expect([html.replaceAll('<!-- -->', ''), openSessions]).toEqual([
      expect.stringContaining('0 clicks by 0 people'),
      [],
    ])

    const rolldownOptions = { input: join(root, 'page.js'), output: { entryFileNames: 'page.js' } }
    const { output } = (await bundle({
      write: false,
      minify: false,
      rolldownOptions,
    })) as Rolldown.RolldownOutput
    const site = await serveFiles(
      new Map(output.map((file) => [file.fileName, file.code ?? file.source])).set(
        'index.html',
        `<!doctype html><link rel="icon" href="data:,"><main>${html}</main>
        <script>
          const served = document.querySelector('button'), logged = []
          console.warn = console.error = (message) => logged.push(String(message))
        </script>
        <script type="module" src="/page.js"></script>`,
      ),
    )
    onTestFinished(() => site.close())

    const peers = [await browser.openPeer({ url: site.url }), await browser.openPeer({ url: site.url })]
    for (const [index, peer] of peers.entries()) {
      await peer.getByText(`${index} clicks by 2 people`).click()
      await expect.poll(() => peer.getByLabel('Notes').inputValue()).toBe('Hi'.repeat(index))
      await peer.getByLabel('Notes').pressSequentially('Hi')
    }
    for (const peer of peers) {
      await peer.getByText('2 clicks by 2 people').waitFor()
      await expect.poll(() => peer.getByLabel('Notes').inputValue()).toBe('HiHi')
      expect(await peer.evaluate('[served.isConnected, logged]')).toEqual([true, []])
    }
  },
)
