import { equalBytes } from '../base/bytes.ts'
import { quote, type ReportError, toSdkError, wrapError } from '../base/errors.ts'
import type { Member, Overlay } from '../overlay/overlay.ts'
import type { SessionPresence } from '../presence/session-presence.ts'
import type { PeerInfo, SessionEvent } from './session-events.ts'

export interface PeerListOwner {
  readonly presence: SessionPresence
  readonly report: ReportError
  emit(event: SessionEvent): void
}

/** The members as the app knows them. It tells of those who join and leave, and passes their presence on. */
export class PeerList {
  readonly #owner: PeerListOwner
  readonly #members = new Map<string, Member>()

  constructor(overlay: Overlay, owner: PeerListOwner) {
    this.#owner = owner
    overlay.events.subscribe((event) => {
      if (event.type === 'membersChanged') this.#update(overlay.members())
      if (event.type !== 'presence') return
      const member = this.#members.get(event.peerId)
      if (member) this.#showPresence({ ...member, presence: event.presence })
    })
  }

  all(): PeerInfo[] {
    return [...this.#members.values()].map(({ peerId, via, readOnly }) => {
      return { peerId, userName: this.#nameOf(peerId), via, readOnly }
    })
  }

  some(matches: (member: Member) => boolean): boolean {
    for (const member of this.#members.values()) if (matches(member)) return true
    return false
  }

  #update(members: readonly Member[]): void {
    const { presence, emit } = this.#owner
    const present = new Set(members.map(({ peerId }) => peerId))
    for (const peerId of this.#members.keys()) {
      if (present.has(peerId)) continue
      this.#members.delete(peerId)
      presence.remove(peerId)
      emit({ type: 'peerLeft', peerId })
    }
    for (const member of members) {
      const isNew = !this.#members.has(member.peerId)
      this.#showPresence(member)
      if (isNew) emit({ type: 'peerJoined', peerId: member.peerId, userName: this.#nameOf(member.peerId) })
    }
  }

  #showPresence(member: Member): void {
    const { peerId, presence } = member
    const isNews = !equalBytes(this.#members.get(peerId)?.presence, presence)
    this.#members.set(peerId, member)
    try {
      if (isNews) this.#owner.presence.receive(peerId, presence)
    } catch (cause) {
      const error = toSdkError('Internal', 'It could not be shown', cause)
      this.#owner.report(wrapError(error.code, `Ignored the presence of peer ${quote(peerId)}`, error))
    }
  }

  #nameOf(peerId: string): string {
    return this.#owner.presence.nameOf(peerId) ?? 'Anonymous'
  }
}
