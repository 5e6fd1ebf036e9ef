import {
  type Change,
  type ChangeTerms,
  type Listed,
  type MailboxStore,
  weightOf,
} from '../../mailbox/server/store.ts'

export interface KeptMailbox {
  readonly usedAt: number
  readonly listing: readonly Listed[]
  readonly records: ReadonlyMap<string, Uint8Array>
}

/** A simulated server's disk. Its mailboxes are immutable, so a copy of the map is a backup. */
export class MemoryMailboxStore implements MailboxStore {
  mailboxes = new Map<string, KeptMailbox>()
  onChangedElsewhere: ((name?: string) => void) | undefined
  /** Every call rejects. */
  isBroken = false

  get totalBytes(): number {
    return [...this.mailboxes.values()].reduce((sum, { listing }) => sum + weightOf(listing), 0)
  }

  async list(name: string): Promise<readonly Listed[]> {
    await this.check()
    return this.mailboxes.get(name)?.listing ?? []
  }

  async read(name: string, id: string): Promise<Uint8Array | undefined> {
    await this.check()
    return this.mailboxes.get(name)?.records.get(id)
  }

  async change(
    name: string,
    decide: (listing: readonly Listed[]) => Change | undefined,
    { now, maxTotalBytes }: ChangeTerms,
  ): Promise<boolean> {
    await this.check()
    const { listing = [], records: kept = [] } = this.mailboxes.get(name) ?? {}
    const change = decide(listing)
    if (!change) return true
    const growth = weightOf(change.listing) - weightOf(listing)
    if (growth > 0 && this.totalBytes + growth > maxTotalBytes) return false
    const records = new Map([...kept, ...change.added])
    for (const id of change.removed) records.delete(id)
    if (change.listing.length === 0) this.mailboxes.delete(name)
    else this.mailboxes.set(name, { usedAt: now, listing: change.listing, records })
    return true
  }

  async touch(names: readonly string[], now: number, ifBefore: number): Promise<void> {
    await this.check()
    for (const name of names) {
      const kept = this.mailboxes.get(name)
      if (kept && kept.usedAt < ifBefore) this.mailboxes.set(name, { ...kept, usedAt: now })
    }
  }

  async expire(before: number): Promise<number> {
    await this.check()
    return [...this.mailboxes].filter(([name, { usedAt }]) => usedAt < before && this.mailboxes.delete(name))
      .length
  }

  async check(): Promise<void> {
    if (this.isBroken) throw new Error('The simulated disk failed')
  }

  async close(): Promise<void> {}
}
