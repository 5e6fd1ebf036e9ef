// The protocol, which is y-webrtc's. `peer` in subscribe, and `to` and `tellIfAlone` in publish, are optional additions.

export interface Member {
  send(text: string): void
}

export interface Publication {
  topic: string
  to?: unknown
}

/** Joins this hub to those of other processes. */
export interface Bridge {
  watch(topic: string): void
  unwatch(topic: string): void
  /** Calls `onUnheard` if it is certain that no other process has members of the topic. */
  publish(topic: string, text: string, onUnheard: () => void): void
}

/** Far more than a hash needs, since y-webrtc's topics are its users' room names. */
const MAX_NAME_LENGTH = 1024

const isName = (value: unknown): value is string =>
  typeof value === 'string' && value.length <= MAX_NAME_LENGTH

/** Who is subscribed to what. Holds no message for longer than it takes to pass it on. */
export class Hub {
  bridge: Bridge | undefined
  /** Each topic's members with the names they gave, oldest first. */
  readonly #members = new Map<string, Map<Member, string | undefined>>()
  readonly #topics = new Map<Member, Set<string>>()
  readonly #maxTopics: number

  constructor(maxTopics: number) {
    this.#maxTopics = maxTopics
  }

  topics(): string[] {
    return [...this.#members.keys()]
  }

  /** Throws if the message is malformed or over a limit. Unknown types are ignored. */
  receive(member: Member, text: string): void {
    const message: Record<string, unknown> | null = JSON.parse(text)
    switch (message?.type) {
      case 'subscribe':
        if (message.peer !== undefined && !isName(message.peer))
          throw new Error('peer must be a short string')
        for (const topic of topicsOf(message)) this.#subscribe(member, topic, message.peer)
        break
      case 'unsubscribe':
        for (const topic of topicsOf(message)) this.#unsubscribe(member, topic)
        break
      case 'publish':
        if (!isName(message.topic)) throw new Error('topic must be a short string')
        this.deliver(message as unknown as Publication)
        this.#passOn(message.topic, text, message.tellIfAlone === true ? member : undefined)
        break
      case 'ping':
        member.send('{"type":"pong"}')
    }
  }

  /** Sends to the topic's members in this process, the sender included, or only to the newest named `to`. */
  deliver(message: Publication): void {
    const members = this.#members.get(message.topic)
    if (!members) return
    const text = JSON.stringify({ ...message, clients: members.size })
    let addressee: Member | undefined
    for (const [member, name] of members) {
      if (message.to === undefined) member.send(text)
      else if (message.to === name) addressee = member
    }
    addressee?.send(text)
  }

  remove(member: Member): void {
    for (const topic of this.#topics.get(member) ?? []) this.#unsubscribe(member, topic)
    this.#topics.delete(member)
  }

  /** Hands a publication to the other processes, and tells `asker` if it is the topic's only member in all. */
  #passOn(topic: string, text: string, asker: Member | undefined): void {
    const tellIfAlone = (): void => {
      if (asker && this.#isOnlyMember(asker, topic)) asker.send(JSON.stringify({ type: 'alone', topic }))
    }
    if (this.bridge) this.bridge.publish(topic, text, tellIfAlone)
    else tellIfAlone()
  }

  /** Older sockets of the same peer don't count. */
  #isOnlyMember(member: Member, topic: string): boolean {
    const members = this.#members.get(topic)
    if (!members?.has(member)) return false
    const ownName = members.get(member)
    for (const [other, name] of members) {
      if (other !== member && (name === undefined || name !== ownName)) return false
    }
    return true
  }

  #subscribe(member: Member, topic: string, name: string | undefined): void {
    const topics = this.#topics.get(member) ?? new Set()
    if (!topics.has(topic) && topics.size >= this.#maxTopics) {
      throw new Error(`more than ${this.#maxTopics} topics`)
    }
    this.#topics.set(member, topics.add(topic))
    const members = this.#members.get(topic) ?? new Map()
    if (members.size === 0) this.bridge?.watch(topic)
    this.#members.set(topic, members.set(member, name))
  }

  #unsubscribe(member: Member, topic: string): void {
    this.#topics.get(member)?.delete(topic)
    const members = this.#members.get(topic)
    if (!members?.delete(member) || members.size > 0) return
    this.#members.delete(topic)
    this.bridge?.unwatch(topic)
  }
}

function topicsOf({ topics = [] }: Record<string, unknown>): string[] {
  if (Array.isArray(topics) && topics.every(isName)) return topics
  throw new Error('topics must be a list of short strings')
}
