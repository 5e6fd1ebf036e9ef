import { checkInteger } from '../../base/arguments.ts'
import { PIECE, STAMP_BYTES } from '../../mailbox/pieces.ts'
import { NOTICES } from '../../mailbox/protocol.ts'
import { DEFAULT_QUOTAS } from '../../mailbox/server/quotas.ts'
import type { MailboxHost } from './mailbox-host.ts'

/** One simulated mailbox server, and what can go wrong with it. Get one from `Simulation.mailbox`. */
export class SimulatedMailbox {
  readonly #host: MailboxHost

  /** @internal */
  constructor(host: MailboxHost) {
    this.#host = host
  }

  /** What all its sessions have stored, as quotas count it. */
  get storedBytes(): number {
    return this.#host.store.totalBytes
  }

  /** What it and its clients have sent each other so far. */
  get trafficBytes(): number {
    return this.#host.trafficBytes
  }

  /** Drops every socket and refuses new ones. It keeps what it has stored. */
  stop(): void {
    this.#host.isRunning = false
    this.#host.dropAll()
  }

  /** Ends `stop`, `failStorage` and `alterRecords`. Clients find it again at their next retry. */
  start(): void {
    // A client that was sent an altered record asks for it again only on a new connection.
    if (this.#host.tamper) this.#host.dropAll()
    this.#host.isRunning = true
    this.#host.store.isBroken = false
    this.#host.tamper = undefined
  }

  /** Restarts it with an empty disk. */
  wipe(): void {
    this.#host.store.mailboxes.clear()
    this.#host.dropAll()
  }

  /** Takes a backup. Calling the result restarts the server from that. */
  backUp(): () => void {
    const { store } = this.#host
    const backup = new Map(store.mailboxes)
    return () => {
      store.mailboxes = new Map(backup)
      this.#host.dropAll()
    }
  }

  /** From now on it hides one record of each session, chosen at random, as if it had never been written. */
  withholdRecord(): void {
    const { store, random } = this.#host
    for (const [name, kept] of store.mailboxes) {
      const hidden = Math.round(random.duration([0, kept.listing.length - 1]))
      store.mailboxes.set(name, { ...kept, listing: kept.listing.filter((_, index) => index !== hidden) })
    }
    store.onChangedElsewhere?.()
  }

  /** Until `start`, a bit changes in each record that it sends, and so it refuses the writes of whoever got one. */
  alterRecords(): void {
    this.#host.tamper = (piece) => {
      const isWholeRecord = piece[0] === PIECE.last && piece[1] === NOTICES.indexOf('record')
      if (!isWholeRecord && piece[0] !== PIECE.more) return piece
      const altered = piece.length - 1 - STAMP_BYTES
      return piece.map((byte, index) => (index === altered ? byte ^ 1 : byte))
    }
  }

  /** Until `start`, it can neither read nor write its disk. */
  failStorage(): void {
    this.#host.store.isBroken = true
  }

  /** What each session may store from now on. Without a number, the real server's default. */
  setQuota(bytes: number = DEFAULT_QUOTAS.maxMailboxBytes): void {
    checkInteger('bytes', bytes, 0)
    this.#host.quotas.maxMailboxBytes = bytes
  }
}
