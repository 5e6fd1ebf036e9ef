// One RTCDataChannel and no library. The benchmark carries the offer and the answer between the pages.

/** The largest message that every browser takes. */
const CHUNK_BYTES = 16 * 1024
const BUFFER_BYTES = { high: 1024 * 1024, low: 256 * 1024 }

const next = (target: EventTarget, type: string) =>
  new Promise((resolve) => target.addEventListener(type, resolve, { once: true }))

export class RawChannel {
  readonly #connection = new RTCPeerConnection({ iceServers: [] })
  readonly #channel = this.#connection.createDataChannel('raw', { negotiated: true, id: 0 })
  readonly opened = next(this.#channel, 'open')

  constructor() {
    this.#channel.binaryType = 'arraybuffer'
    this.#channel.bufferedAmountLowThreshold = BUFFER_BYTES.low
  }

  /** Makes the offer, or the answer to `offer`. */
  async describe(offer?: RTCSessionDescriptionInit) {
    if (offer) await this.#connection.setRemoteDescription(offer)
    await this.#connection.setLocalDescription()
    while (this.#connection.iceGatheringState !== 'complete')
      await next(this.#connection, 'icegatheringstatechange')
    return this.#connection.localDescription.toJSON()
  }

  accept(answer: RTCSessionDescriptionInit) {
    return this.#connection.setRemoteDescription(answer)
  }

  async send(bytes: Uint8Array) {
    this.#channel.send(String(bytes.length))
    for (let start = 0; start < bytes.length; start += CHUNK_BYTES) {
      if (this.#channel.bufferedAmount > BUFFER_BYTES.high) await next(this.#channel, 'bufferedamountlow')
      this.#channel.send(bytes.subarray(start, start + CHUNK_BYTES))
    }
  }

  receive(): Promise<Uint8Array> {
    let bytes: Uint8Array
    let filled = 0
    return new Promise((resolve) => {
      this.#channel.onmessage = ({ data }) => {
        if (typeof data === 'string') bytes = new Uint8Array(Number(data))
        else {
          bytes.set(new Uint8Array(data), filled)
          filled += data.byteLength
        }
        if (filled === bytes.length) resolve(bytes)
      }
    })
  }
}
