import { SdkError } from 'reconverge'
import { expect, test } from 'vitest'
import { parseServerMessage } from '../../../src/signaling/server-messages.ts'
import { World } from '../../../src/testing/simulation/world.ts'
import { readIceServer } from '../../../src/transport/ice-servers.ts'
import { decodePairing, encodePairing } from '../../../src/transport/mesh/pairing-string.ts'
import { seal, unseal } from '../../../src/transport/mesh/sealed-signal.ts'
import { decodeSignal, encodeSignal } from '../../../src/transport/mesh/signals.ts'
import { expandDescription, shortenDescription } from '../../../src/transport/webrtc/short-description.ts'
import { Dice } from '../../scenarios/random/dice.ts'

const RUNS = Number(process.env.FUZZ_RUNS ?? 2000)
const TIMEOUT_MS = 60_000 + RUNS

const SDP = [
  'a=mid:0',
  'a=ice-ufrag:8Exd',
  'a=ice-pwd:74S1HxVAi2pU/lkKXJpUZUbh',
  'a=fingerprint:sha-256 C0:30:0F',
  'a=setup:actpass',
  'a=sctp-port:5000',
  'a=candidate:1 1 udp 2113937151 2001:db8::1 50000 typ host generation 0',
  'a=candidate:2 1 tcp 1518280447 192.0.2.1 9 typ host tcptype active',
  'a=candidate:3 1 UDP 41885439 192.0.2.9 3478 typ relay raddr 192.0.2.1 rport 50000',
].join('\r\n')
const description = shortenDescription(SDP)
const sender = { from: 'peer', instance: 'instance' }
const room = { topic: 'topic', secret: new Uint8Array(32) }
const bytesOf = (text: string) => new TextEncoder().encode(text)
const textOf = (bytes: Uint8Array) => new TextDecoder().decode(bytes)
const about = { ...sender, to: 'me', attempt: 'attempt' }

const PARSERS: Record<string, [samples: Uint8Array[], parse: (bytes: Uint8Array) => unknown]> = {
  signals: [
    [
      encodeSignal({ ...sender, type: 'announce', occasion: 'joined' }),
      encodeSignal({
        ...about,
        type: 'offer',
        serial: 300,
        purpose: 'fill',
        parts: [description, description],
      }),
      encodeSignal({ ...about, type: 'refuse', reason: 'full' }),
    ],
    decodeSignal,
  ],
  envelopes: [
    [bytesOf(seal(new World(1, 0).addHost(), room, description, true))],
    (bytes) => {
      const content = unseal(room, textOf(bytes))?.content
      if (content) expect(content).toEqual(description)
    },
  ],
  'server messages': [
    [
      '{"type":"publish","topic":"t","to":"me","data":"AAAA"}',
      '{"type":"ice","iceServers":[{"urls":["turn:t"],"username":"u","credential":"c"},{"urls":"stun:s"}]}',
    ].map(bytesOf),
    (bytes) => parseServerMessage(textOf(bytes)).iceServers?.map((each) => readIceServer('server', each)),
  ],
  'pairing strings': [
    [bytesOf(encodePairing('offer', { ...sender, name: 'name', description }))],
    (bytes) => decodePairing('offer', textOf(bytes)),
  ],
  'short descriptions': [
    [description],
    (bytes) =>
      expect(expandDescription(bytes).split('\r\n').slice(13, -1).join()).toMatch(/^(a=candidate:[^,]+,?)*$/),
  ],
}

function mutate(dice: Dice, sample: Uint8Array) {
  const bytes = [...sample]
  for (let changes = 1 + dice.below(3); changes > 0; changes--) {
    const at = dice.below(bytes.length + 1)
    const added = dice.pick([
      [],
      [dice.below(256)],
      [dice.pick([...sample])],
      [255, 255, 255, 255, 127],
      [13, 10],
    ])
    bytes.splice(at, dice.pick([0, 1, 1, 1, dice.below(bytes.length)]), ...added)
  }
  return Uint8Array.from(bytes)
}

test.each(Object.keys(PARSERS))(
  'damaged %s give a result or an SdkError',
  (name) => {
    const [samples, parse] = PARSERS[name]
    for (const sample of samples) parse(sample)
    const dice = new Dice(name)
    for (let run = 0; run < RUNS; run++) {
      const input = mutate(dice, dice.pick(samples))
      try {
        parse(input)
      } catch (cause) {
        if (!(cause instanceof SdkError)) throw new Error(`Run ${run}, input ${input}`, { cause })
      }
    }
  },
  TIMEOUT_MS,
)

test('a short description keeps the credentials and the UDP candidates, relays first', () => {
  const lines = expandDescription(description).trim().split('\r\n')
  expect(lines).toEqual(expect.arrayContaining(SDP.split('\r\n').slice(0, 6)))
  expect(lines.filter((line) => line.startsWith('a=candidate'))).toEqual([
    'a=candidate:1 1 udp 41885439 192.0.2.9 3478 typ relay raddr 0.0.0.0 rport 0',
    'a=candidate:2 1 udp 2113937151 2001:db8::1 50000 typ host',
  ])
})
