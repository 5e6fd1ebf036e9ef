import type { Simulation } from 'reconverge/testing'
import type { Dice } from './dice.ts'
import type { Workload } from './workloads.ts'

export const MAILBOX_URL = 'wss://mail.invalid/'
/** Fixed, so that a seed decides every byte. It protects nothing. */
const KEY = 'rcw1_BwcHBwcHBwcHBwcHBwcHBwcHBwcHBwcHBwcHBwcHBwdOJm_H'

/** The same app in a session with a key, which a mailbox needs. */
export function withKey(workload: Workload): Workload {
  return {
    ...workload,
    description: `${workload.description}, with a mailbox`,
    startApp(client, reusesId) {
      client.createSession('random', { key: KEY })
      return workload.startApp(client, reusesId)
    },
  }
}

/** What can befall the mailbox of a run, or end that. */
export class MailboxFaults {
  /** Faults so far that may have taken something from the mailbox. */
  losses = 0
  #isAltering = false
  #restore: () => void
  readonly #sim: Simulation

  constructor(sim: Simulation) {
    this.#sim = sim
    this.#restore = sim.mailbox(MAILBOX_URL).backUp()
  }

  /** Whether it has kept all that it was given since there had been this many losses. */
  hasKeptAllSince(losses: number) {
    return this.losses === losses && !this.#isAltering
  }

  /** A fault adds the codes of the errors that it is bound to cause. */
  all(dice: Dice, expectedErrors: Set<string>) {
    const mailbox = this.#sim.mailbox(MAILBOX_URL)
    const losing = (fault: () => void) => () => {
      this.losses++
      fault()
    }
    return {
      stopMailbox: () => mailbox.stop(),
      repairMailbox: () => this.repair(),
      repairMailboxAgain: () => this.repair(),
      wipeMailbox: losing(() => mailbox.wipe()),
      backUpMailbox: () => {
        this.#restore = mailbox.backUp()
      },
      rollBackMailbox: losing(() => this.#restore()),
      withholdRecord: losing(() => mailbox.withholdRecord()),
      alterRecords: losing(() => {
        expectedErrors.add('SerializationError')
        this.#isAltering = true
        mailbox.alterRecords()
      }),
      failMailboxStorage: () => {
        expectedErrors.add('NetworkError').add('LimitExceeded')
        mailbox.failStorage()
      },
      fillMailbox: () => {
        expectedErrors.add('LimitExceeded')
        mailbox.setQuota(mailbox.storedBytes + dice.pick([0, 500]))
      },
    }
  }

  repair() {
    const mailbox = this.#sim.mailbox(MAILBOX_URL)
    if (this.#isAltering) this.losses++
    this.#isAltering = false
    mailbox.start()
    mailbox.setQuota()
  }
}
