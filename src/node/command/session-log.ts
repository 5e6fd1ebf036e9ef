import { quote } from '../../base/errors.ts'
import type { Session, SessionStatus } from '../../index.ts'

/** Tells `say` what an operator wants to know, and nothing that happens at every keystroke. */
export function logSession(session: Session, say: (text: string) => void): void {
  let signaling: SessionStatus['signaling'] | undefined
  let mailbox: SessionStatus['mailbox'] | undefined
  let failedToSave = false
  /** Whether a member or a document has come since "synced" was last said. */
  let hasNews = false

  function onStatus(status: SessionStatus): void {
    if (status.signaling !== signaling && ['connected', 'unreachable'].includes(status.signaling)) {
      signaling = status.signaling
      say(`signaling is ${signaling}`)
    }
    if (status.mailbox !== mailbox && ['saved', 'full', 'unreachable'].includes(status.mailbox)) {
      mailbox = status.mailbox
      say(mailbox === 'saved' ? 'the mailbox is up to date' : `the mailbox is ${mailbox}`)
    }
    if (status.storage === (failedToSave ? 'saved' : 'failed')) {
      failedToSave = !failedToSave
      say(failedToSave ? 'saving failed, and will be tried again' : 'saving works again')
    }
    if (hasNews && status.sync === 'synced' && status.storage === 'saved') {
      hasNews = false
      say('synced and saved')
    }
  }

  session.subscribe((event) => {
    switch (event.type) {
      case 'peerJoined':
        hasNews = true
        return say(`${quote(event.userName)} joined as ${quote(event.peerId)}`)
      case 'peerLeft':
        return say(`${quote(event.peerId)} left`)
      case 'documentAdded':
        hasNews = true
        return say(`document ${quote(event.documentId)} added`)
      case 'documentDeleted':
        return say(`document ${quote(event.documentId)} deleted`)
      case 'error':
        return say(`${event.error.code}: ${event.error.message}`)
      case 'status':
        return onStatus(event.status)
    }
  })
}
