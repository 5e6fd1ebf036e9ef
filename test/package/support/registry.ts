import { execSync } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { join } from 'node:path'
import { ROOT } from '../../../scripts/lib/entries.js'

/** Where npm's cache keeps the tarball that has this integrity. */
function cachedFile(cache: string, integrity: string): string {
  const [algorithm, base64] = integrity.split('-')
  const hex = Buffer.from(base64, 'base64').toString('hex')
  return join(cache, '_cacache/content-v2', algorithm, hex.slice(0, 2), hex.slice(2, 4), hex.slice(4))
}

/** A registry on loopback for pnpm, which can't read npm's cache. It has the packages of our lock file. */
export async function startRegistry() {
  const cache = execSync('npm config get cache', { encoding: 'utf8' }).trim()
  const { packages } = JSON.parse(readFileSync(join(ROOT, 'package-lock.json'), 'utf8'))
  const locked = Object.keys(packages)
    .filter(Boolean)
    .map((path) => ({ name: path.split('node_modules/').at(-1), ...packages[path] }))

  function answer(path: string) {
    const [name, file] = path.split('/-/')
    const found = locked.filter((each) => each.name === name)
    const fileOf = ({ version }) => `${name.split('/').at(-1)}-${version}.tgz`
    if (file) return readFileSync(cachedFile(cache, found.find((each) => fileOf(each) === file).integrity))
    const describe = (each) => ({
      ...each,
      dist: { integrity: each.integrity, tarball: `${url}${name}/-/${fileOf(each)}` },
    })
    return JSON.stringify({
      name,
      'dist-tags': { latest: found[0].version },
      versions: Object.fromEntries(found.map((each) => [each.version, describe(each)])),
      // pnpm holds back what was published a moment ago.
      time: Object.fromEntries(found.map(({ version }) => [version, new Date(0)])),
    })
  }

  const server = createServer((request, response) => {
    try {
      response.end(answer(decodeURIComponent(request.url.slice(1))))
    } catch (error) {
      response.writeHead(404).end(String(error))
    }
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/`
  return { url, close: () => server.close().closeAllConnections() }
}
