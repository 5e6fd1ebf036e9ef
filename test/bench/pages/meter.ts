// Watches the page's data channels from below, in the same way for every kit.

const sent = { messages: 0, bytes: 0 }
let openedAt: number | undefined

const { send } = RTCDataChannel.prototype
RTCDataChannel.prototype.send = function (data) {
  sent.messages++
  sent.bytes += data.byteLength ?? data.length
  send.call(this, data)
}

function watch(channel: RTCDataChannel) {
  channel.addEventListener('open', () => {
    openedAt ??= performance.now()
  })
  return channel
}

window.RTCPeerConnection = class extends RTCPeerConnection {
  constructor(config?: RTCConfiguration) {
    if (config?.iceServers?.length) throw new Error('A benchmark must contact no STUN or TURN server')
    super(config)
    this.addEventListener('datachannel', ({ channel }) => watch(channel))
  }

  createDataChannel(label: string, options?: RTCDataChannelInit) {
    return watch(super.createDataChannel(label, options))
  }
}

/** What was sent since the last call. */
export function takeSent() {
  const taken = { ...sent }
  Object.assign(sent, { messages: 0, bytes: 0 })
  return taken
}

/** The time that a signaling server takes to answer a ping. */
export async function timeRoundTrip(signaling: string) {
  const socket = new WebSocket(signaling)
  await new Promise((resolve) => socket.addEventListener('open', resolve))
  const start = performance.now()
  socket.send(JSON.stringify({ type: 'ping' }))
  await new Promise((resolve) =>
    socket.addEventListener('message', ({ data }) => JSON.parse(data).type === 'pong' && resolve(data)),
  )
  socket.close()
  return performance.now() - start
}

/** When the page's first data channel opened. */
export const linkOpenedAt = () => openedAt
