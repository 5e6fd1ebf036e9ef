import { deferred } from '../base/deferred.ts'
import { Emitter } from '../base/emitter.ts'
import { quote, SdkError } from '../base/errors.ts'
import { Timer } from '../base/runtime.ts'
import type { FilesContext } from './context.ts'
import type { Holder } from './holder.ts'

/** Progress is sampled this many times within the timeout. */
const CHECKS = 8
/** An error names this many attachments, and counts the rest. */
const MAX_NAMED = 5

/** What we last knew of an attachment's copies elsewhere. Both flags are stored under their names. */
interface Copies {
  handed: boolean
  mailed: boolean
  /** The linked writer that holds it. */
  witness?: Holder | undefined
}

/**
 * The attachments' half of "synced". One that was added here must be stored by every linked writer that copies
 * attachments, and must have been stored by at least one peer or mailbox.
 */
export class Handover {
  /** What is owed may have changed. */
  readonly changes: Emitter<undefined>
  readonly #context: FilesContext
  /** The referenced attachments that were added here. */
  readonly #added = new Map<string, Copies>()
  #owed: string[] | undefined
  #lastWrite: Promise<unknown> = Promise.resolve()
  #isClosed = false

  constructor(context: FilesContext) {
    this.#context = context
    this.changes = new Emitter(context.report)
    context.holders.subscribe(() => this.#update())
    context.chunks.subscribe((id) => this.review([id]))
  }

  ids(): string[] {
    return [...this.#added.keys()]
  }

  has(id: string): boolean {
    return this.#added.has(id)
  }

  /** The attachments that keep the session from being synced. */
  get owed(): readonly string[] {
    this.#owed ??= this.ids().filter((id) => this.#isOwed(id))
    return this.#owed
  }

  /** Something is owed, and nobody who is here will take any of it. */
  get isStranded(): boolean {
    return this.owed.length > 0 && this.owed.every((id) => this.#takers(id).length === 0)
  }

  /** Takes note of these attachments as they were last listed, since another tab may have added them. */
  review(ids: readonly string[]): void {
    const { chunks, references, holders } = this.#context
    const fresh: string[] = []
    for (const id of ids) {
      if (!references.isReferenced(id)) this.#added.delete(id)
      else if (chunks.hasFlag(id, 'added') && !this.#added.has(id)) {
        this.#added.set(id, { handed: chunks.hasFlag(id, 'handed'), mailed: chunks.hasFlag(id, 'mailed') })
        fresh.push(id)
      }
    }
    holders.ask(fresh)
    this.#update()
  }

  /** Call it before storing a reference. Whoever held the bytes once may have freed them since. */
  async begin(id: string): Promise<void> {
    const { chunks } = this.#context
    await this.#lastWrite
    await Promise.all([chunks.mark(id, 'added'), chunks.remove(id, 'handed'), chunks.remove(id, 'mailed')])
    if (!this.#added.has(id)) return
    this.#added.set(id, { handed: false, mailed: false })
    this.#context.holders.ask([id])
    this.#update()
  }

  /**
   * For a new reference to bytes that were fetched, which their source may have freed since. They then go
   * to every writer and mailbox that will take them. If none will, the source's copy still counts.
   */
  async adopt(id: string): Promise<void> {
    const { chunks } = this.#context
    if (!chunks.isWhole(id) || chunks.hasFlag(id, 'added')) return
    await chunks.mark(id, 'handed')
    await chunks.mark(id, 'added')
  }

  /** Resolves once none of `ids` is owed, to all or to one peer. Rejects after `timeoutMs` without progress. */
  async whenHanded(ids: readonly string[], peerId: string | undefined, timeoutMs: number): Promise<void> {
    const { promise, resolve, reject } = deferred()
    const timer = new Timer(this.#context.runtime)
    const activities = new Map<Holder, number>()
    let [owed, idleChecks] = [ids, 0]
    const check = (): void => {
      const left = owed.filter((id) => this.#isOwed(id, peerId))
      if (left.length < owed.length) idleChecks = 0
      owed = left
      if (this.#isClosed) reject(new SdkError('SyncError', 'The session was closed before it had synced'))
      else if (owed.length === 0) resolve()
    }
    const sample = (): void => {
      idleChecks++
      for (const holder of this.#keepers(peerId)) {
        if (holder.activity > (activities.get(holder) ?? holder.activity)) idleChecks = 0
        activities.set(holder, holder.activity)
      }
      if (idleChecks <= CHECKS) timer.start(Math.ceil(timeoutMs / CHECKS), sample)
      else {
        const waitingFor = this.describe(owed, peerId)
        reject(
          new SdkError(
            'SyncError',
            `whenSynced made no progress for ${timeoutMs} ms, waiting for ${waitingFor}`,
          ),
        )
      }
    }
    const unsubscribe = this.changes.subscribe(check)
    check()
    sample()
    await promise.finally(() => {
      unsubscribe()
      timer.stop()
    })
  }

  /** Says who is to store these attachments, or why nobody will. */
  describe(ids: readonly string[], peerId?: string): string {
    const [first = ''] = ids
    const names = ids.slice(0, MAX_NAMED).map((id) => {
      const name = this.#context.references.list({ id })[0]?.details.name
      return typeof name === 'string' && name !== '' ? `${quote(name)} (${id})` : id
    })
    const more = ids.length > names.length ? ` and ${ids.length - names.length} more` : ''
    const what = `to store the ${ids.length > 1 ? 'attachments' : 'attachment'} ${names.join(', ')}${more}`
    const takers = this.#takers(first, peerId)
    if (takers.length > 0) return `${takers.map(({ name }) => name).join(' and ')} ${what}`
    const reasons = this.#context.chunks.isWhole(first)
      ? this.#keepers(peerId).map((holder) => `${holder.name} ${holder.refusal(first)}`)
      : ['part of it is missing here']
    return `a peer or mailbox ${what}${reasons.length > 0 ? `: ${reasons.slice(0, MAX_NAMED).join(', and ')}` : ''}`
  }

  close(): void {
    this.#isClosed = true
    this.changes.emit(undefined)
  }

  /** As for documents: tabs share our disk, and readers count only where there is nobody else. */
  #keepers(peerId?: string): Holder[] {
    const all = this.#context.holders.all()
    if (peerId !== undefined) return all.filter((holder) => holder.peerId === peerId)
    const trusted = all.filter(({ role }) => role === 'writer' || role === 'mailbox')
    return trusted.length > 0 ? trusted : all.filter(({ role }) => role === 'reader')
  }

  /** The keepers that lack the attachment, and will get it from us. */
  #takers(id: string, peerId?: string): Holder[] {
    if (!this.#context.chunks.isWhole(id)) return []
    return this.#keepers(peerId).filter((holder) => !holds(holder, id) && holder.refusal(id) === undefined)
  }

  #isOwed(id: string, peerId?: string): boolean {
    const added = this.#added.get(id)
    if (!added) return false
    const isHeld = this.#keepers(peerId).some((holder) => holds(holder, id))
    if (peerId !== undefined) return !isHeld
    return (
      !(isHeld || added.handed || added.mailed) || this.#takers(id).some(({ role }) => role !== 'mailbox')
    )
  }

  #update(): void {
    if (this.#isClosed) return
    const all = this.#context.holders.all()
    const writers = all.filter(({ role }) => role === 'writer')
    const mailboxes = all.filter(({ role }) => role === 'mailbox')
    for (const [id, added] of this.#added) {
      const witness = writers.find((holder) => holds(holder, id))
      // A witness that has left still has its copy. One that is here and no longer says so has lost it.
      const hasRecanted = added.witness !== undefined && writers.includes(added.witness)
      added.witness = witness
      this.#remember(id, added, 'handed', witness !== undefined || (added.handed && !hasRecanted))
      // A mailbox is only a cache, so what it said on an earlier connection counts only while none answers.
      const isMailed = mailboxes.length > 0 ? mailboxes.some((holder) => holds(holder, id)) : added.mailed
      this.#remember(id, added, 'mailed', isMailed)
    }
    this.#owed = undefined
    this.changes.emit(undefined)
  }

  #remember(id: string, copies: Copies, flag: 'handed' | 'mailed', isSet: boolean): void {
    const { chunks, report } = this.#context
    if (copies[flag] === isSet) return
    copies[flag] = isSet
    this.#lastWrite = this.#lastWrite
      .then(() => (isSet ? chunks.mark(id, flag) : chunks.remove(id, flag)))
      .catch((error: SdkError) => {
        if (!this.#isClosed) report(error)
      })
  }
}

function holds(holder: Holder, id: string): boolean {
  return holder.sizeOf(id) !== undefined
}
