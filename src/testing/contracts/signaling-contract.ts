import { bytesToHex } from '@noble/hashes/utils.js'
import { checkFunction } from '../../base/arguments.ts'
import { toBase64Url } from '../../base/bytes.ts'
import { systemRuntime, Timer } from '../../base/runtime.ts'
import type { ProviderState, SignalingProvider, SignalingSubscription } from '../../signaling/provider.ts'
import { broken, type ContractCheck, expectEqual, pattern } from './contract.ts'
import { type Until, waiter } from './waiter.ts'

/** In base64url these are the 20,000 characters that a provider must carry. */
const LARGEST_SIGNAL_BYTES = 15_000
/** A signal may be lost, so it is published again this often until it has arrived. */
const RESEND_MS = 500

/** One peer on one topic, with a record of what its provider has told it. */
class Member {
  readonly signals: string[] = []
  readonly errors: string[] = []
  readonly subscription: SignalingSubscription
  state: ProviderState = 'connecting'
  wasAlone = false

  constructor(provider: SignalingProvider, name: string, localId: string) {
    this.subscription = provider.join({
      name,
      localId,
      onState: (state) => {
        this.state = state
      },
      onSignal: (signal) => this.signals.push(signal),
      onError: (error) => this.errors.push(error.message),
      onIceServers() {},
      onAlone: () => {
        this.wasAlone = true
      },
    })
  }
}

interface Stage {
  /** Joins the check's first or second topic, and waits until connected. Each id has a provider of its own. */
  join(localId: string, topic?: 0 | 1): Promise<Member>
  leave(member: Member): void
  /** Publishes a new signal, and waits until each of `receivers` has it. */
  send(from: Member, receivers: Member[], options?: { to?: string; bytes?: number }): Promise<string>
}

const RULES: Record<string, (stage: Stage) => Promise<void>> = {
  async 'a signal reaches everyone else on its topic'({ join, send }) {
    const [a, b, c] = [await join('a'), await join('b'), await join('c')]
    await send(a, [b, c])
    await send(c, [a, b])
  },
  async 'a signal that is addressed to a peer reaches it'({ join, send }) {
    const [a, b, c] = [await join('a'), await join('b'), await join('c')]
    await send(a, [b], { to: 'b' })
    await send(b, [c], { to: 'c' })
  },
  async 'a signal of 20,000 characters arrives whole'({ join, send }) {
    await send(await join('a'), [await join('b')], { bytes: LARGEST_SIGNAL_BYTES })
  },
  async 'topics are kept apart, and leaving one does not end another'({ join, leave, send }) {
    const [a, b, otherA, otherB] = [await join('a'), await join('b'), await join('a', 1), await join('b', 1)]
    const signal = await send(a, [b])
    leave(b)
    await send(otherA, [otherB])
    await send(otherB, [otherA])
    if (otherB.signals.includes(signal)) throw broken('a signal arrived on another topic')
  },
  async 'a peer that has left hears nothing, and can join again'({ join, leave, send }) {
    const [a, b] = [await join('a'), await join('b')]
    leave(b)
    await send(a, [await join('b')], { to: 'b' })
    expectEqual('The signals after leaving', b.signals, [])
  },
  async 'a peer that joins another is not told that it is alone'({ join, send }) {
    const [a, b] = [await join('a'), await join('b')]
    await send(a, [b])
    if (b.wasAlone) throw broken('onAlone was called while another peer was on the topic')
  },
}

async function check(
  rule: (stage: Stage) => Promise<void>,
  create: CreateProvider,
  until: Until,
): Promise<void> {
  const randomTopic = (): string => bytesToHex(systemRuntime.randomBytes(16))
  const topics = [randomTopic(), randomTopic()] as const
  const providers = new Map<string, SignalingProvider>()
  const members = new Set<Member>()
  const resend = new Timer(systemRuntime)
  let sent = 0
  const leave = (member: Member): void => {
    if (members.delete(member)) member.subscription.leave()
  }
  try {
    await rule({
      leave,
      async join(localId, topic = 0) {
        const provider = providers.get(localId) ?? (await create())
        providers.set(localId, provider)
        const member = new Member(provider, topics[topic], localId)
        members.add(member)
        await until('a peer is connected', () => member.state === 'connected' || member.errors.length > 0)
        expectEqual('The errors', member.errors, [])
        return member
      },
      async send(from, receivers, { to, bytes = 60 } = {}) {
        const signal = toBase64Url(pattern(bytes, sent++))
        await until('the signal arrives unchanged', () => {
          if (!resend.running) {
            resend.start(RESEND_MS, () => {})
            from.subscription.publish(signal, to)
          }
          return receivers.every(({ signals }) => signals.includes(signal))
        }).finally(() => resend.stop())
        return signal
      },
    })
  } finally {
    for (const member of members) leave(member)
  }
}

type CreateProvider = () => SignalingProvider | Promise<SignalingProvider>

/**
 * What reconverge relies on in a `SignalingProvider`. `createProvider` is called once for each peer, and all that it
 * gives must reach the same network. `timeoutMs` bounds each wait, in real time.
 */
export function signalingContract(
  createProvider: CreateProvider,
  options: { timeoutMs?: number } = {},
): ContractCheck[] {
  checkFunction('createProvider', createProvider)
  const until = waiter(options)
  return Object.entries(RULES).map(([name, rule]) => ({
    name,
    run: () => check(rule, createProvider, until),
  }))
}
