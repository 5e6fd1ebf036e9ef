// `node forwarder.js HOST PORT PATH`, inside a namespace. A Unix socket is the only way from there to our servers.
import { forward } from './forward.js'

const [host, port, path] = process.argv.slice(2)
await forward({ host, port: Number(port) }, { path })
console.log('listening')
process.stdin.on('end', () => process.exit()).resume()
