import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { pipeline } from 'node:stream'

/** Listens at `from`, and joins each connection to a new one to `to`. Both are options of `node:net`. */
export async function forward(from, to) {
  const server = createServer({ noDelay: true }, (socket) => {
    // A browser that closes resets its connections, which ends both sides and is no fault.
    pipeline(socket, connect({ ...to, noDelay: true }), socket, () => {})
  })
  await once(server.listen(from), 'listening')
  return server
}
