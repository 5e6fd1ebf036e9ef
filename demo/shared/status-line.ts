import type { Session } from 'reconverge'
import { html } from './dom.ts'
import { messageOf } from './format.ts'

/** Older messages scroll out of the line, and stay for screen readers until there are this many. */
const KEPT_MESSAGES = 30

/** One line of messages, oldest first. It never takes the focus or asks for anything. */
export class StatusLine {
  readonly element: HTMLElement

  constructor(label: string) {
    this.element = html('div', { class: 'status-line', role: 'log', 'aria-label': label })
  }

  say(message: string, tone: 'plain' | 'good' | 'bad' = 'plain'): void {
    const { element } = this
    if (element.lastElementChild?.textContent === message) return
    element.append(html('span', { class: tone, title: message, dir: 'auto' }, message))
    if (element.childElementCount > KEPT_MESSAGES) element.firstElementChild?.remove()
  }

  readonly fail = (error: unknown): void => this.say(messageOf(error), 'bad')

  /** Tells what happens in `session`, until it is closed. */
  follow(session: Session): void {
    const people = new Map<string, { name: string; userId: string }>()
    const departed = new Set<string>()
    let before = session.status
    let hasFailed = false
    session.awareness.subscribe((event) => {
      if (event.type === 'userUpdated' && event.user.peerId !== session.localPeerId) {
        const { peerId, userId, name } = event.user
        if (!people.has(peerId))
          this.say(`${name} ${departed.has(userId) ? 'reconnected' : 'joined'}`, 'good')
        people.set(peerId, { name, userId })
      } else if (event.type === 'userOffline') {
        this.say(`${people.get(event.peerId)?.name ?? 'A peer'} left`)
        people.delete(event.peerId)
        departed.add(event.userId)
      }
    })
    session.subscribe((event) => {
      if (event.type === 'error' && event.error.code === 'StorageError') {
        this.say(`Save failed. ${event.error.message}`, 'bad')
      } else if (event.type === 'error') this.fail(event.error)
      if (event.type !== 'status') return
      const { storage, network, signaling } = event.status
      if (storage === 'saved' && (hasFailed || before.storage === 'saving')) this.say('Saved', 'good')
      hasFailed = storage === 'failed' || (hasFailed && storage !== 'saved')
      this.element.classList.toggle('failing', hasFailed)
      if (network !== before.network && network === 'offline') this.say('Offline')
      if (signaling !== before.signaling && signaling === 'unreachable') this.say('Signaling is down', 'bad')
      if (signaling === 'connected' && before.signaling === 'unreachable')
        this.say('Signaling is back', 'good')
      before = event.status
    })
  }
}
