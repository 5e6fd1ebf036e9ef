import { Reader, Writer } from '../base/binary.ts'
import { concatBytes, NO_BYTES, utf8 } from '../base/bytes.ts'
import { SdkError } from '../base/errors.ts'
import type { Credentials } from '../crypto/credentials.ts'
import { sign, verify } from '../crypto/signatures.ts'

const SIGNATURE_BYTES = 64
const READ_ONLY = 1
const MANUAL_SYNC = 2
const MAX_CAPABILITIES = 128
const MAX_CAPABILITY_BYTES = 64

/** What each end says about itself in its first sealed frame. */
export interface Greeting {
  readonly readOnly: boolean
  readonly autoSync: boolean
  /** What it understands beyond version 1 of the protocol. */
  readonly capabilities: ReadonlySet<string>
}

/** One end of one handshake. */
export interface Speaker {
  readonly handshakeHash: Uint8Array
  readonly initiator: boolean
}

type Abilities = Omit<Greeting, 'readOnly'>

export function encodeGreeting(credentials: Credentials, abilities: Abilities, speaker: Speaker): Uint8Array {
  const signingKey = credentials.key?.signingKey
  const signature = signingKey && sign(signedText(speaker), signingKey)
  return encode({ ...abilities, readOnly: credentials.readOnly }, signature)
}

/** Throws `AccessDenied` if the peer claims to be a writer and can't prove it. Later versions may add bytes. */
export function decodeGreeting(bytes: Uint8Array, { key }: Credentials, speaker: Speaker): Greeting {
  const reader = new Reader(bytes, 'A greeting')
  const role = readRole(reader)
  if (key && !role.readOnly) {
    const signature = reader.raw(Math.min(SIGNATURE_BYTES, reader.remaining))
    if (signature.length < SIGNATURE_BYTES || !verify(signature, signedText(speaker), key.verifyKey)) {
      throw new SdkError('AccessDenied', "It claims to be a writer, but doesn't have the writer's key")
    }
  }
  return { ...role, capabilities: readCapabilities(reader) }
}

/**
 * An introduction is the opener's greeting without its proof. It travels in the `open` frame, so that the other
 * end can greet and ask its first questions a round trip sooner.
 */
export function encodeIntroduction({ readOnly }: Credentials, abilities: Abilities): Uint8Array {
  return encode({ ...abilities, readOnly })
}

/** Undefined for the first release, which sends none. Throws an `SdkError` if it is malformed. */
export function decodeIntroduction(bytes: Uint8Array): Greeting | undefined {
  if (bytes.length === 0) return undefined
  const reader = new Reader(bytes, 'An introduction')
  return { ...readRole(reader), capabilities: readCapabilities(reader) }
}

function encode(
  { readOnly, autoSync, capabilities }: Greeting,
  signature: Uint8Array = NO_BYTES,
): Uint8Array {
  const writer = new Writer().byte((readOnly ? READ_ONLY : 0) | (autoSync ? 0 : MANUAL_SYNC)).raw(signature)
  return writer.list([...capabilities], (capability) => writer.string(capability)).finish()
}

function readRole(reader: Reader): Omit<Greeting, 'capabilities'> {
  const flags = reader.byte()
  return { readOnly: (flags & READ_ONLY) !== 0, autoSync: (flags & MANUAL_SYNC) === 0 }
}

function readCapabilities(reader: Reader): Set<string> {
  // The first release's greeting has no list.
  if (reader.remaining === 0) return new Set()
  return new Set(reader.list(MAX_CAPABILITIES, () => reader.string(MAX_CAPABILITY_BYTES)))
}

/** Names the end too, so that a reader can't send a writer's own signature back to it. */
function signedText({ handshakeHash, initiator }: Speaker): Uint8Array {
  return concatBytes([utf8(`reconverge 1 writer ${initiator ? 'initiator' : 'responder'}`), handshakeHash])
}
