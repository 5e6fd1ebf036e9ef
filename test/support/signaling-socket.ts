import { once } from 'node:events'
import { expect, onTestFinished } from 'vitest'
import { type ClientOptions, WebSocket } from 'ws'
import { type SignalingOptions, startSignaling } from '../../src/node/signaling-server/index.ts'

/** A signaling server on a free port, closed after the test. */
export async function startTestSignaling(options: SignalingOptions = {}) {
  const server = await startSignaling({ port: 0, ...options })
  onTestFinished(() => server.close())
  return server
}

export async function health(url: string) {
  const response = await fetch(`${url.replace(/^ws/, 'http')}/health`)
  return { status: response.status, ...(await response.json()) }
}

/** A bare client of the signaling protocol, which keeps what it receives. */
export async function openSocket(url: string, options?: ClientOptions) {
  const socket = new WebSocket(url, options)
  onTestFinished(() => socket.terminate())
  const received = []
  const pongs: (() => void)[] = []
  socket.on('message', (data) => {
    const message = JSON.parse(String(data))
    if (message.type === 'pong') pongs.shift()?.()
    else received.push(message)
  })
  const closed = new Promise<{ code: number; reason: string }>((resolve) => {
    socket.on('close', (code, reason) => resolve({ code, reason: String(reason) }))
  })
  await once(socket, 'open')
  // A reset shows in `closed`, as code 1006.
  socket.on('error', () => {})

  const send = (message: unknown) => socket.send(JSON.stringify(message))

  /** Resolves once the server has handled all that we sent, and we have all that it sent before. */
  async function settle(...messages: unknown[]) {
    for (const message of [...messages, { type: 'ping' }]) send(message)
    const ending = await Promise.race([new Promise<void>((resolve) => pongs.push(resolve)), closed])
    expect(ending, 'the server closed the socket').toBeUndefined()
  }
  return { socket, received, closed, send, settle, data: () => received.map((message) => message.data) }
}

export const subscribe = (topic: string, peer?: string) => ({ type: 'subscribe', topics: [topic], peer })
export const publish = (topic: string, data: unknown, to?: string) => ({ type: 'publish', topic, data, to })
