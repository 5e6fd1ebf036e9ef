import { once } from 'node:events'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { extname, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { build, type PluginOption, type Rolldown } from 'vite'
import { fromSource } from '../../../scripts/lib/source-plugin.js'

const ROOT = fileURLToPath(new URL('../../..', import.meta.url))
const CONTENT_TYPES = { '.html': 'text/html', '.js': 'text/javascript', '.css': 'text/css' }

export interface Site {
  url: string
  close(): Promise<void>
}

export interface BundleOptions {
  /** More modules for the page, as paths from the repository's root. Their exports become globals. */
  entries?: string[]
  /** False leaves out `window.reconverge`. */
  sdk?: boolean
  /** As an app would ship it. */
  minify?: boolean
  /** False lets a worker import `page.js` too: Vite's preloading needs a document. */
  modulePreload?: boolean
  /** For files that need compiling, such as components. */
  plugins?: PluginOption[]
  /** Vite's `resolve.alias`. */
  alias?: Record<string, string>
}

/** Serves files from memory on a free loopback port. */
export async function serveFiles(files: Map<string, string | Uint8Array>): Promise<Site> {
  const server = createServer((request, response) => {
    const name = new URL(request.url, 'http://localhost').pathname.slice(1) || 'index.html'
    const type = CONTENT_TYPES[extname(name)] ?? 'application/octet-stream'
    response.writeHead(files.has(name) ? 200 : 404, { 'content-type': `${type}; charset=utf-8` })
    response.end(files.get(name))
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/`,
    async close() {
      server.close().closeAllConnections()
      await once(server, 'close')
    },
  }
}

/** Serves an empty page with the globals `reconverge` and `Y`, which sets `pageReady` once they are there. */
export async function serveBundle(options: BundleOptions = {}): Promise<Site> {
  const { entries = [], sdk = true, minify = false, modulePreload, alias } = options
  const script = [
    sdk ? `import * as reconverge from 'reconverge'; window.reconverge = reconverge` : '',
    `import * as Y from 'yjs'; window.Y = Y`,
    ...entries.map(
      (entry, n) =>
        `import * as e${n} from ${JSON.stringify(resolve(ROOT, entry))}; Object.assign(window, e${n})`,
    ),
    'window.pageReady = true',
  ].join('\n')
  const input = resolve(ROOT, 'test-page.js')
  const { output } = (await build({
    root: ROOT,
    configFile: false,
    logLevel: 'error',
    resolve: { alias },
    plugins: [
      fromSource(),
      options.plugins,
      {
        name: 'test-page',
        resolveId: (id) => (id === input ? id : undefined),
        load: (id) => (id === input ? script : undefined),
      },
    ],
    build: {
      write: false,
      minify,
      modulePreload,
      cssCodeSplit: false,
      rolldownOptions: { input, output: { entryFileNames: 'page.js' } },
    },
  })) as Rolldown.RolldownOutput
  const files = new Map(
    output.map((file) => [file.fileName, file.type === 'chunk' ? file.code : file.source]),
  )
  const styles = [...files.keys()].filter((name) => name.endsWith('.css'))
  files.set(
    'index.html',
    `<!doctype html><html lang="en"><title>Test</title><link rel="icon" href="data:,">
    ${styles.map((name) => `<link rel="stylesheet" href="/${name}">`).join('')}
    <script type="module" src="/page.js"></script><body></body></html>`,
  )
  return serveFiles(files)
}
