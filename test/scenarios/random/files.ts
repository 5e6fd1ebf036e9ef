import { createHash } from 'node:crypto'
import { isDeepStrictEqual } from 'node:util'
import type { Session } from 'reconverge'
import type { Simulation } from 'reconverge/testing'
import type { Actor } from './actor.ts'
import type { Dice } from './dice.ts'
import { withoutScribbles } from './oracle/normal-form.ts'
import { Picture } from './oracle/picture.ts'
import { copyDisk, type Disk, startOn } from './oracle/reload.ts'
import type { Workload } from './workloads.ts'

/** So few that peers often add what another has just removed. The last two have a chunk in common. */
const CONTENTS = [0, 100, 5000, 300_000, 530_000].map((size) =>
  createHash('shake256', { outputLength: size }).update('content').digest(),
)
/** The one document that is restored. In the others, each token must stay exactly once. */
const DRAFT = 'draft'

/** An attachment of one document, or a version, whose call has resolved. */
interface Kept {
  readonly name: string
  readonly documentId: string
  readonly id: string
  readonly by: Actor
  /** When the call began, as a count of calls. */
  readonly at: number
  /** Resolves to whether a session that has it reads it right. */
  isIntact(session: Session): Promise<boolean>
}

interface Promised {
  readonly claim: string
  readonly disk: Disk
  readonly kept: Kept[]
}

/** Adds and removes attachments and versions in a run, and checks that none is lost. */
export class Files {
  readonly #sim: Simulation
  readonly #workload: Workload
  readonly #kept: Kept[] = []
  /** For each name, when each removal ended. One that may still be running has `Infinity`. */
  readonly #removals = new Map<string, { endedAt: number }[]>()
  readonly #promised: Promised[] = []
  #calls = 0

  constructor(sim: Simulation, workload: Workload) {
    this.#sim = sim
    this.#workload = workload
  }

  /** What an actor can do. These calls may fail under faults. */
  callsOf(actor: Actor, dice: Dice): Record<string, () => Promise<unknown>> {
    const { session } = actor
    const { attachments, versions } = session
    const documentId = dice.pick(actor.documentIds.slice(0, 2))
    const share = dice.next()
    const pickFrom = <Item>(items: Item[]) => items[Math.floor(share * items.length)]
    const attach = () => this.#attach(actor, documentId, pickFrom(CONTENTS))
    const versioned = dice.pick([DRAFT, DRAFT, ...actor.documentIds])
    const anyVersion = async () =>
      pickFrom((await Promise.all([DRAFT, ...actor.documentIds].map((id) => versions.list(id)))).flat())
    return {
      attach,
      attachToo: attach,
      detach: async () => {
        const found = pickFrom(await attachments.list(documentId))
        if (!found) return
        await this.#remove(`${found.id} in ${documentId}`, () => attachments.remove(found.id, { documentId }))
      },
      saveVersion: () => this.#saveVersion(actor, versioned),
      removeVersion: async () => {
        const found = await anyVersion()
        if (found) await this.#remove(`version ${found.id}`, () => versions.remove(found.id))
      },
      restoreVersion: async () => {
        const found = pickFrom(await versions.list(DRAFT))
        if (!found) return
        await versions.restore(found.id).catch((error) => {
          if (error.code !== 'DocumentNotFound' || !this.#removals.has(`version ${found.id}`)) throw error
        })
      },
      compact: () => session.compact(),
    }
  }

  /** Notes, if `call` resolves, that `keeper` was to have stored all that `caller` has added so far. */
  async watchSync(call: Promise<unknown>, caller: Actor, keeper: Actor) {
    const added = this.#kept.filter(({ by }) => by === caller)
    await call
    this.#promise(`whenSynced of ${caller.client.userName}`, keeper, added)
  }

  /** Describes the first promise that a crash at its moment would have broken. */
  async findBroken() {
    for (const { claim, disk, kept } of this.#promised) {
      const { sim, app } = startOn(disk, this.#workload)
      const lost = await findLost(sim, app.session, kept).finally(() => sim.close())
      if (lost.length > 0) return `Not stored at the ${claim}: ${lost.join('; ')}`
    }
    return undefined
  }

  /** After healing, all peers list the same, and each can read all of that though all have compacted. */
  async findProblems(actors: readonly Actor[]) {
    const sim = this.#sim
    await sim.until(Promise.all(actors.map(({ session }) => session.compact())))
    const listings = await sim.until(Promise.all(actors.map((actor) => listAll(actor))))
    const differing = listings.find((listing) => !isDeepStrictEqual(listing, listings[0]))
    if (differing) return [`peers list ${listings[0]} and ${differing}`]
    // What a removal didn't know of is still listed, and needs its bytes as much.
    const wanted = this.#kept.filter((it) => listings[0].includes(it.name) || !this.#mayBeRemoved(it))
    const distinct = [...new Map(wanted.map((it) => [it.name, it])).values()]
    for (const { session, client } of actors) {
      const lost = await findLost(sim, session, distinct)
      if (lost.length > 0) return lost.map((problem) => `at ${client.userName}, ${problem}`)
    }
    return []
  }

  async #attach(actor: Actor, documentId: string, bytes: Buffer) {
    const at = this.#calls++
    const { id } = await actor.session.attachments.add(new Uint8Array(bytes), { documentId })
    const isIntact = async ({ attachments }: Session) =>
      bytes.equals(new Uint8Array(await (await attachments.get(id)).arrayBuffer()))
    this.#keep({ name: `${id} in ${documentId}`, documentId, id, by: actor, at, isIntact })
  }

  async #saveVersion(actor: Actor, documentId: string) {
    const at = this.#calls++
    const { session } = actor
    const doc = documentId === DRAFT ? session.openTextDoc(DRAFT) : actor.open(documentId)
    // The app may close or destroy the document while it loads.
    await doc.loaded.catch((error) => {
      if (!error.message.includes('Open it again')) throw error
    })
    if ((documentId === DRAFT ? session.openTextDoc(DRAFT) : actor.peek(documentId)) !== doc) return
    if (documentId === DRAFT) doc.insert(doc.length, `line ${at}\n`)
    const shown = cellsOf(doc)
    const saving = session.versions.save(documentId)
    if (documentId === DRAFT && at % 2 === 0) session.closeDoc(DRAFT)
    const { id } = await saving
    const isIntact = async ({ versions }: Session) =>
      isDeepStrictEqual(cellsOf(await versions.read(id)), shown)
    this.#keep({ name: `version ${id}`, documentId, id, by: actor, at, isIntact })
  }

  #keep(kept: Kept) {
    this.#kept.push(kept)
    this.#promise('end of the call', kept.by, [kept])
  }

  #promise(what: string, keeper: Actor, all: Kept[]) {
    const kept = all.filter((it) => !this.#mayBeRemoved(it))
    const claim = `${what} at ${this.#sim.now}, on the disk of ${keeper.client.userName}`
    if (kept.length > 0) this.#promised.push({ claim, kept, disk: copyDisk(this.#sim, keeper.client) })
  }

  async #remove(name: string, call: () => Promise<void>) {
    const removal = { endedAt: Infinity }
    this.#removals.set(name, [...(this.#removals.get(name) ?? []), removal])
    await call()
    removal.endedAt = this.#calls++
  }

  #mayBeRemoved({ name, at }: Kept) {
    return this.#removals.get(name)?.some(({ endedAt }) => endedAt > at) ?? false
  }
}

/** A version may have one of these before the open document shows it. */
const KITS_MARK = /^\S+ reconverge1:(\w+\/kind\.kind|keepHistory\.keep) true$/

const cellsOf = ({ ydoc }) =>
  new Picture(ydoc).visible.filter((cell) => !KITS_MARK.test(cell)).map(withoutScribbles)

async function namesIn({ attachments, versions }: Session, documentId: string) {
  return [
    ...(await attachments.list(documentId)).map(({ id }) => `${id} in ${documentId}`),
    ...(await versions.list(documentId)).map(({ id }) => `version ${id}`),
  ]
}

async function listAll({ session, documentIds }: Actor) {
  return (await Promise.all([DRAFT, ...documentIds].map((id) => namesIn(session, id)))).flat()
}

async function findLost(sim: Simulation, session: Session, all: readonly Kept[]) {
  const problems: string[] = []
  for (const { name, documentId, isIntact } of all) {
    if (!(await sim.until(namesIn(session, documentId))).includes(name))
      problems.push(`${name} is not listed`)
    else {
      const problem = await sim.until(isIntact(session)).then(
        (isRight) => (isRight ? undefined : 'has other bytes'),
        ({ message }) => `has lost its bytes (${message})`,
      )
      if (problem) return [...problems, `${name} ${problem}`]
    }
  }
  return problems
}
