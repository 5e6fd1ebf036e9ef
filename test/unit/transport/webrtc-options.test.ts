import { WebRTCTransport } from 'reconverge'
import { expect, test, vi } from 'vitest'

test.each([
  ['signaling', 'https://example.invalid'],
  ['signaling', ['ws://fine.invalid', 'ws://']],
  ['signaling', 'localhost:4444'],
  ['signaling', [{ publish() {} }]],
  ['signaling', [['ws://nested.invalid']]],
  ['signaling', { join() {}, announceIntervalMs: -1 }],
  ['iceServers', { urls: 'stun:example.invalid' }],
  ['iceServers', [{ urls: 'turn:no-login.invalid' }]],
  ...[
    'stun:host.invalid?transport=tls',
    'turn:host.invalid?transport=tls',
    'turn:host.invalid?transport=udp&more',
    'turn:user@host.invalid',
    'stun:host.invalid:99999',
    'stun:host.invalid:0',
    'stun:host.invalid:',
    'stun:host.invalid#part',
    'stun:::1',
    'stun:[1:2]',
    'stun:1.2.3.4.5',
    [],
  ].map((urls) => ['iceServers', [{ urls, username: 'user', credential: 'secret' }]]),
  ...[
    ['', 'secret'],
    ['user', ''],
    ['é'.repeat(255), 'secret'],
    ['user', '\ud800'],
  ].map(([username, credential]) => ['iceServers', [{ urls: 'turn:host.invalid', username, credential }]]),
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

test('a password in a TURN URL is not quoted', () => {
  expect(() => new WebRTCTransport({ iceServers: [{ urls: 'turn:user:secret@host.invalid' }] })).toThrow(
    'but is "turn:…@host.invalid"',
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
