import {
  type ChangeTerms,
  type Contents,
  type Decide,
  EMPTY,
  type MailboxStore,
  weightOf,
} from '../../mailbox/server/store.ts'

export interface KeptMailbox extends Contents {
  readonly usedAt: number
  /** The entries and parts of files too. */
  readonly records: ReadonlyMap<string, Uint8Array>
}

/** A simulated server's disk. Its mailboxes are immutable, so a copy of the map is a backup. */
export class MemoryMailboxStore implements MailboxStore {
  mailboxes = new Map<string, KeptMailbox>()
  onChangedElsewhere: ((name?: string) => void) | undefined
  /** Every call rejects. */
  isBroken = false

  get totalBytes(): number {
    return [...this.mailboxes.values()].reduce((sum, kept) => sum + weightOf(kept), 0)
  }

  async list(name: string): Promise<Contents> {
    await this.check()
    return this.mailboxes.get(name) ?? EMPTY
  }

  async read(name: string, key: string): Promise<Uint8Array | undefined> {
    await this.check()
    return this.mailboxes.get(name)?.records.get(key)
  }

  async readAll(name: string, prefix: string): Promise<Uint8Array[]> {
    await this.check()
    const values = [...(this.mailboxes.get(name)?.records ?? [])]
    return values.flatMap(([key, value]) => (key.startsWith(prefix) ? [value] : []))
  }

  async change(name: string, decide: Decide, terms: ChangeTerms): Promise<boolean> {
    await this.check()
    const kept = this.mailboxes.get(name)
    const change = await decide(kept ?? EMPTY, this)
    if (this.mailboxes.get(name) !== kept) return this.change(name, decide, terms)
    if (!change) return true
    const growth = weightOf(change) - weightOf(kept ?? EMPTY)
    if (growth > 0 && this.totalBytes + growth > terms.maxTotalBytes) return false
    const records = new Map([...(kept?.records ?? []), ...change.added])
    for (const id of change.removed) records.delete(id)
    if (weightOf(change) === 0) this.mailboxes.delete(name)
    else
      this.mailboxes.set(name, { usedAt: terms.now, listing: change.listing, files: change.files, records })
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
