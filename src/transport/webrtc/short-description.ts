import { Reader, Writer } from '../../base/binary.ts'
import { SdkError } from '../../base/errors.ts'

// A data channel's session description is mostly boilerplate. Pairing strings carry only what varies.

const SETUPS = ['actpass', 'active', 'passive']
const CANDIDATE_TYPES = ['host', 'srflx', 'prflx', 'relay']
/** Enough for several interfaces with STUN and TURN, and still fit for a QR code. */
const MAX_CANDIDATES = 12
const MAX_FIELD_BYTES = 256
const MAX_PORT = 0xffff
const MAX_PRIORITY = 2 ** 32 - 1
/** No field may start a new line or a new field of the rebuilt description. */
const FIELD = /^[\w+/=.:%-]+$/
const UDP_CANDIDATE = /^a=candidate:\S+ 1 udp (\d+) (\S+) (\d+) typ (host|srflx|prflx|relay)/gim

export function shortenDescription(sdp: string): Uint8Array {
  const attribute = (name: string): string => {
    const value = new RegExp(`^a=${name}:(.+)$`, 'm').exec(sdp)?.[1]
    if (value === undefined) throw new SdkError('ConnectionFailed', `The session description has no ${name}`)
    return value.trim()
  }
  const [algorithm = '', digest = ''] = attribute('fingerprint').split(' ')
  // Relays rank last and work most often, so they must not be the ones left out.
  const candidates = [...sdp.matchAll(UDP_CANDIDATE)]
    .sort((a, b) => Number(a[4] === 'host') - Number(b[4] === 'host'))
    .slice(0, MAX_CANDIDATES)
  if (candidates.length === 0) throw new SdkError('ConnectionFailed', 'This device has no network address')
  const writer = new Writer()
    .string(attribute('mid'))
    .string(attribute('ice-ufrag'))
    .string(attribute('ice-pwd'))
    .string(algorithm)
    .bytes(Uint8Array.from(digest.split(':'), (pair) => Number.parseInt(pair, 16)))
    .byte(SETUPS.indexOf(attribute('setup')))
    .uint(Number(attribute('sctp-port')))
  return writer
    .list(candidates, ([, priority, address = '', port, type = '']) => {
      writer.byte(CANDIDATE_TYPES.indexOf(type)).uint(Number(priority)).string(address).uint(Number(port))
    })
    .finish()
}

/** Throws an `SdkError` on anything that `shortenDescription` wouldn't write. */
export function expandDescription(bytes: Uint8Array): string {
  const reader = new Reader(bytes, 'A pairing string')
  const checked = (value: string | undefined): string => {
    if (value === undefined || !FIELD.test(value)) throw reader.malformed('it has an invalid field')
    return value
  }
  const field = (): string => checked(reader.string(MAX_FIELD_BYTES))
  const hex = (byte: number): string => byte.toString(16).toUpperCase().padStart(2, '0')
  const mid = field()
  let foundation = 0
  const lines = [
    'v=0',
    'o=- 1 1 IN IP4 0.0.0.0',
    's=-',
    't=0 0',
    `a=group:BUNDLE ${mid}`,
    'm=application 9 UDP/DTLS/SCTP webrtc-datachannel',
    'c=IN IP4 0.0.0.0',
    `a=mid:${mid}`,
    `a=ice-ufrag:${field()}`,
    `a=ice-pwd:${field()}`,
    `a=fingerprint:${field()} ${Array.from(reader.bytes(MAX_FIELD_BYTES), hex).join(':')}`,
    `a=setup:${checked(SETUPS[reader.byte()])}`,
    `a=sctp-port:${reader.uint(MAX_PORT)}`,
    ...reader.list(MAX_CANDIDATES, () => {
      const type = checked(CANDIDATE_TYPES[reader.byte()])
      const place = `${reader.uint(MAX_PRIORITY)} ${field()} ${reader.uint(MAX_PORT)}`
      const related = type === 'host' ? '' : ' raddr 0.0.0.0 rport 0'
      return `a=candidate:${++foundation} 1 udp ${place} typ ${type}${related}`
    }),
  ]
  reader.end()
  return `${lines.join('\r\n')}\r\n`
}
