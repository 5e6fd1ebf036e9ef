import { WebRTCTransport } from 'reconverge'
import { expect, test, vi } from 'vitest'

test.each([
  ['signaling', 'https://example.invalid'],
  ['signaling', ['ws://fine.invalid', 'ws://']],
  ['signaling', 'localhost:4444'],
  ['iceServers', { urls: 'stun:example.invalid' }],
  ['iceServers', [{ urls: 'turn:no-login.invalid' }]],
  ['iceTransportPolicy', 'none'],
  ['maxLinks', 1],
  ['peerId', ''],
  ['token', 7],
  ['wrtc', 'node-datachannel'],
  ['WebSocket', {}],
])('a bad %s is refused by name', (name, value) => {
  expect(() => new WebRTCTransport({ [name]: value })).toThrow(
    expect.objectContaining({ code: 'InvalidArgument', message: expect.stringContaining(name) }),
  )
})

test('nothing is opened without a session, or after close', async () => {
  const WebSocket = vi.fn()
  const transport = new WebRTCTransport({ signaling: 'ws://example.invalid', WebSocket })
  await transport.disconnect('someone')
  await transport.close()
  await expect(transport.createOffer()).rejects.toThrow('closed')
  expect(WebSocket).not.toHaveBeenCalled()
})

test('where there is no WebRTC, pairing says so', async () => {
  await expect(new WebRTCTransport().createOffer()).rejects.toMatchObject({
    code: 'ConnectionFailed',
    message: expect.stringContaining('No WebRTC support'),
  })
})
