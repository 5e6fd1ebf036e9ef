import type { JsonValue } from '../base/json.ts'
import type { Delivery, MessageKind } from '../overlay/message-kind.ts'
import type { Overlay } from '../overlay/overlay.ts'
import { decodeAppMessage } from './message-data.ts'

export const MESSAGE_TO_ALL: MessageKind = { code: 2, reach: 'everyone', stream: 'app' }
export const MESSAGE_TO_ONE: MessageKind = { code: 8, reach: 'channel', stream: 'app' }

/** `session.sendMessage`. It is the smallest feature, and so the one to copy for a new one. */
export class AppMessages {
  readonly #overlay: Overlay

  constructor(overlay: Overlay, onMessage: (peerId: string, data: JsonValue | Uint8Array) => void) {
    this.#overlay = overlay
    const receive = ({ author, payload }: Delivery): void => onMessage(author, decodeAppMessage(payload))
    overlay.register(MESSAGE_TO_ALL, receive)
    overlay.register(MESSAGE_TO_ONE, receive)
  }

  /** Returns false if `to` is no member. */
  send(payload: Uint8Array, to: string | undefined): boolean {
    const overlay = this.#overlay
    overlay.settle()
    if (to === undefined) overlay.broadcast(MESSAGE_TO_ALL, payload)
    else if (overlay.members().some(({ peerId }) => peerId === to))
      overlay.sendDirectly(MESSAGE_TO_ONE, to, payload)
    else return false
    return true
  }
}
