import { Reader, Writer } from '../base/binary.ts'
import { concatBytes, utf8 } from '../base/bytes.ts'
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

export function encodeGreeting(
  credentials: Credentials,
  { autoSync, capabilities }: Omit<Greeting, 'readOnly'>,
  speaker: Speaker,
): Uint8Array {
  const writer = new Writer().byte((credentials.readOnly ? READ_ONLY : 0) | (autoSync ? 0 : MANUAL_SYNC))
  const signingKey = credentials.key?.signingKey
  if (signingKey) writer.raw(sign(signedText(speaker), signingKey))
  return writer.list([...capabilities], (capability) => writer.string(capability)).finish()
}

/** Throws `AccessDenied` if the peer claims to be a writer and can't prove it. Later versions may add bytes. */
export function decodeGreeting(bytes: Uint8Array, { key }: Credentials, speaker: Speaker): Greeting {
  const reader = new Reader(bytes, 'A greeting')
  const flags = reader.byte()
  const readOnly = (flags & READ_ONLY) !== 0
  if (key && !readOnly) {
    const signature = reader.raw(Math.min(SIGNATURE_BYTES, reader.remaining))
    if (signature.length < SIGNATURE_BYTES || !verify(signature, signedText(speaker), key.verifyKey)) {
      throw new SdkError('AccessDenied', "It claims to be a writer, but doesn't have the writer's key")
    }
  }
  // The first release's greeting ends here.
  const listed =
    reader.remaining > 0 ? reader.list(MAX_CAPABILITIES, () => reader.string(MAX_CAPABILITY_BYTES)) : []
  return { readOnly, autoSync: (flags & MANUAL_SYNC) === 0, capabilities: new Set(listed) }
}

/** Names the end too, so that a reader can't send a writer's own signature back to it. */
function signedText({ handshakeHash, initiator }: Speaker): Uint8Array {
  return concatBytes([utf8(`reconverge 1 writer ${initiator ? 'initiator' : 'responder'}`), handshakeHash])
}
