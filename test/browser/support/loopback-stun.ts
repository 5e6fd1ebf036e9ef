import { createSocket } from 'node:dgram'
import { once } from 'node:events'
import { onTestFinished } from 'vitest'

const MAGIC_COOKIE = 0x2112a442
const LOOPBACK = 0x7f000001

/**
 * A STUN server for one test. On a plain-http page Chromium offers only the address of the default route, and
 * a machine with only loopback has none. This tells it its loopback address instead.
 */
export async function startLoopbackStun() {
  const socket = createSocket('udp4', (request, { port }) => {
    const reply = Buffer.alloc(32)
    reply.write('0101000c', 'hex') // A binding response with 12 bytes of attributes
    request.copy(reply, 4, 4, 20) // The cookie and the transaction id
    reply.write('002000080001', 20, 'hex') // XOR-MAPPED-ADDRESS, IPv4
    reply.writeUInt16BE(port ^ (MAGIC_COOKIE >>> 16), 26)
    reply.writeUInt32BE(LOOPBACK ^ MAGIC_COOKIE, 28)
    socket.send(reply, port, '127.0.0.1')
  })
  await once(socket.bind(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void socket.close())
  return `stun:127.0.0.1:${socket.address().port}`
}
