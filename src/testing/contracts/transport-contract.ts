import { checkFunction } from '../../base/arguments.ts'
import { MAX_FRAME_BYTES } from '../../base/limits.ts'
import type { NetworkTransport, TransportEvent } from '../../transport/transport.ts'
import { broken, type ContractCheck, expectEqual, pattern } from './contract.ts'
import { type Until, waiter } from './waiter.ts'

/** 4 MiB: more than a link should buffer, so that senders have to wait. */
const BULK_FRAMES = 256

type Pair = readonly [NetworkTransport, NetworkTransport]

/** A transport with a record of what it has emitted since the check began. */
class End {
  readonly transport: NetworkTransport
  readonly id: string
  readonly events: TransportEvent[] = []

  constructor(transport: NetworkTransport) {
    this.transport = transport
    this.id = transport.localId
    transport.subscribe((event) => this.events.push(event))
  }

  get frames(): Uint8Array[] {
    return this.events.flatMap((event) => (event.type === 'message' ? [event.data] : []))
  }

  count(type: TransportEvent['type']): number {
    return this.events.filter((event) => event.type === type).length
  }
}

const RULES: Record<string, (a: End, b: End, until: Until) => Promise<void>> = {
  async 'each end lists the other, and connecting again changes nothing'(a, b, until) {
    if (!a.id || a.id === b.id) throw broken('each localId should be a string of its own')
    await a.transport.connect(b.id)
    await a.transport.send(b.id, pattern(1, 0))
    await until('a frame arrives', () => b.frames.length > 0)
    expectEqual(
      'connectedPeers()',
      [a.transport.connectedPeers(), b.transport.connectedPeers()],
      [[b.id], [a.id]],
    )
    expectEqual(
      'The events',
      [...a.events, ...b.events].map(({ type }) => type),
      ['message'],
    )
  },
  async 'frames of 1 byte to 16 KiB arrive whole both ways, and name their sender'(a, b, until) {
    const frames = [1, 2, 1000, MAX_FRAME_BYTES].map((length) => pattern(length, length))
    frames.push(pattern(100, 1).subarray(10, 20))
    for (const [from, to] of [
      [a, b],
      [b, a],
    ] as const) {
      for (const frame of frames) await from.transport.send(to.id, frame)
      await until('all frames arrive', () => to.frames.length >= frames.length)
      expectEqual('The frames', to.frames, frames)
      expectEqual(
        'The senders',
        to.events.map(({ peerId }) => peerId),
        frames.map(() => from.id),
      )
    }
  },
  async 'frames keep their order when the sender does not wait'(a, b, until) {
    const frames = Array.from({ length: BULK_FRAMES }, (_, index) =>
      pattern(index % 3 ? MAX_FRAME_BYTES : 9, index),
    )
    await Promise.all(frames.map((frame) => a.transport.send(b.id, frame)))
    await until('all frames arrive', () => b.frames.length >= frames.length)
    expectEqual('The frames', b.frames, frames)
  },
  async 'a sender that waits for each frame gets a long transfer through, and may reuse its array'(
    a,
    b,
    until,
  ) {
    const buffer = new Uint8Array(MAX_FRAME_BYTES)
    for (let index = 0; index < BULK_FRAMES; index++) {
      buffer.set(pattern(MAX_FRAME_BYTES, index))
      await a.transport.send(b.id, buffer)
    }
    await until('all frames arrive', () => b.frames.length >= BULK_FRAMES)
    for (const [index, frame] of b.frames.entries()) {
      expectEqual(`Frame ${index}`, frame, pattern(MAX_FRAME_BYTES, index))
    }
  },
  async 'broadcast reaches the other end once, and not the sender'(a, b, until) {
    await a.transport.broadcast(pattern(8, 1))
    await a.transport.send(b.id, pattern(8, 2))
    await until('both frames arrive', () => b.frames.length >= 2)
    expectEqual('The frames at each end', [a.frames, b.frames], [[], [pattern(8, 1), pattern(8, 2)]])
  },
  async 'a listener that has unsubscribed hears nothing more'(a, b, until) {
    let heard = 0
    b.transport.subscribe(() => heard++)()
    await a.transport.send(b.id, pattern(1, 0))
    await until('a frame arrives', () => b.frames.length > 0)
    expectEqual('The number of events it heard', heard, 0)
  },
  async 'sending to a peer that is not linked rejects'(a) {
    const sent = a.transport.send('nobody', pattern(1, 0)).then(
      () => 'resolved',
      () => 'rejected',
    )
    expectEqual('The promise', await sent, 'rejected')
  },
  async 'disconnect is seen once at each end, after the frames sent before it'(a, b, until) {
    await a.transport.send(b.id, pattern(8, 1))
    await a.transport.disconnect(b.id)
    await a.transport.disconnect(b.id)
    await until('both ends emit peerDisconnected', () =>
      [a, b].every((end) => end.count('peerDisconnected') > 0),
    )
    expectEqual(
      'The events at this end',
      a.events.map(({ type }) => type),
      ['peerDisconnected'],
    )
    expectEqual(
      'The events at the other',
      b.events.map(({ type }) => type),
      ['message', 'peerDisconnected'],
    )
    expectEqual('connectedPeers()', [a.transport.connectedPeers(), b.transport.connectedPeers()], [[], []])
  },
  async 'connect brings a disconnected link back'(a, b, until) {
    await a.transport.disconnect(b.id)
    await until('the other end emits peerDisconnected', () => b.count('peerDisconnected') > 0)
    await a.transport.connect(b.id)
    await a.transport.send(b.id, pattern(8, 1))
    await until('a frame arrives', () => b.frames.length > 0)
    expectEqual(
      'The events',
      b.events.map(({ type }) => type),
      ['peerDisconnected', 'peerConnected', 'message'],
    )
    expectEqual('The number of peerConnected events at this end', a.count('peerConnected'), 1)
  },
  async 'close ends the link, and can be called twice'(a, b, until) {
    await a.transport.close()
    await a.transport.close()
    await until('the other end emits peerDisconnected', () => b.count('peerDisconnected') > 0)
    expectEqual('connectedPeers()', [a.transport.connectedPeers(), b.transport.connectedPeers()], [[], []])
  },
}

/**
 * What reconverge relies on in a `NetworkTransport`. `createPair` must give two new transports that are
 * linked, or soon will be, to each other alone. `timeoutMs` bounds each wait for an event, in real time.
 */
export function transportContract(
  createPair: () => Pair | Promise<Pair>,
  options: { timeoutMs?: number } = {},
): ContractCheck[] {
  checkFunction('createPair', createPair)
  const until = waiter(options)
  return Object.entries(RULES).map(([name, rule]) => ({
    name,
    run: async () => {
      const [a, b] = await createPair()
      try {
        await until('both ends are linked', () => [a, b].every((end) => end.connectedPeers().length > 0))
        await rule(new End(a), new End(b), until)
      } finally {
        await Promise.all([a.close(), b.close()])
      }
    },
  }))
}
