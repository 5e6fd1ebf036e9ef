import type { SignalingProvider, SignalingTopic } from 'reconverge'

/** The least that a provider can be: it ignores `to`, echoes, and calls back before `join` or `publish` returns. */
export class SignalingBus implements SignalingProvider {
  readonly topics = new Set<SignalingTopic>()
  /** The senders of the signals that were addressed to nobody. */
  readonly announcers: string[] = []

  join(topic: SignalingTopic) {
    this.topics.add(topic)
    topic.onState('connected')
    return {
      publish: (signal: string, to?: string) => {
        if (to === undefined) this.announcers.push(topic.localId)
        for (const each of this.topics) if (each.name === topic.name) each.onSignal(signal)
      },
      leave: () => void this.topics.delete(topic),
    }
  }
}
