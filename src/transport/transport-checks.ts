import { checkBytes } from '../base/arguments.ts'
import { quote, SdkError } from '../base/errors.ts'
import { MAX_FRAME_BYTES } from '../base/limits.ts'

export function checkFrame(frame: unknown): asserts frame is Uint8Array {
  checkBytes('frame', frame)
  if (frame.length <= MAX_FRAME_BYTES) return
  throw new SdkError('LimitExceeded', `frame has ${frame.length} bytes where the limit is ${MAX_FRAME_BYTES}`)
}

export function notLinked(peerId: string): SdkError {
  return new SdkError('PeerNotFound', `There is no link to peer ${quote(String(peerId))}`)
}

export function transportClosed(): SdkError {
  return new SdkError('NetworkError', 'The transport is closed')
}
