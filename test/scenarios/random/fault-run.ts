import { isDeepStrictEqual } from 'node:util'
import type { Client } from 'reconverge'
import { createSimulation, type Simulation } from 'reconverge/testing'
import type { Actor, Edit } from './actor.ts'
import { Dice } from './dice.ts'
import { nthToken, tokensIn } from './documents.ts'
import { faultsOf } from './faults.ts'
import { Files } from './files.ts'
import { MAILBOX_URL, MailboxFaults, withKey } from './mailbox.ts'
import { Promises } from './oracle/promises.ts'
import { copyDisk, copyMailbox, reload } from './oracle/reload.ts'
import { WORKLOADS, type Workload } from './workloads.ts'

export { WORKLOADS }

const STEPS = 40
const CALLS = ['flush', 'flush', 'whenSynced', 'whenSynced', 'closeDoc', 'deleteDoc']
const MIN_PEERS = 3
/** A peer that never has a link, so that all its edits come and go through the mailbox. */
const HERMIT = 'hermit'

/** Peers edit under random faults. Rejects if a guarantee is broken, and else resolves with how the run went. */
export async function runRandomFaults(
  seed: number,
  name: keyof typeof WORKLOADS,
  hasMailbox = seed % 2 === 0,
) {
  const workload = hasMailbox ? withKey(WORKLOADS[name](seed)) : WORKLOADS[name](seed)
  const run = new FaultRun(seed, workload, hasMailbox)
  try {
    const root = await run.play()
    return { root, steps: run.log, traffic: run.sim.traffic() }
  } catch (cause) {
    const problem = `Seed ${seed} (${workload.description}): ${cause.message}`
    throw new Error(`${problem}\nSteps: ${run.log.join('; ')}`, { cause })
  } finally {
    await run.sim.close()
  }
}

function expectNone(problem: string, found: unknown[]) {
  if (found.length > 0) throw new Error(`${problem}: ${JSON.stringify(found)}`)
}

class FaultRun {
  readonly sim: Simulation
  readonly log: string[] = []
  readonly #dice: Dice
  readonly #actors: Actor[] = []
  /** Those that have crashed too. */
  readonly #everyActor: Actor[] = []
  readonly #flushed = new Set<Edit>()
  readonly #removed = new Set<string>()
  readonly #deletedDocuments: string[] = []
  readonly #workload: Workload
  readonly #promises: Promises
  readonly #mailbox: MailboxFaults | undefined
  readonly #files: Files | undefined
  readonly #violations: string[] = []
  /** What the faults so far are bound to cause. Any other error is a bug. */
  readonly #expectedErrors = new Set(['ConnectionFailed'])
  #tokens = 0

  constructor(seed: number, workload: Workload, hasMailbox: boolean) {
    const dice = new Dice(`faults ${seed}`)
    this.#dice = dice
    this.#workload = workload
    this.sim = createSimulation({
      seed,
      latencyMs: [1, dice.pick([5, 80, 300])],
      diskLatencyMs: [0, dice.pick([0, 5, 100])],
      maxLinks: dice.pick([2, 3, 12, 12]),
    })
    this.#promises = new Promises(this.sim, workload)
    this.#files = workload.hasFiles ? new Files(this.sim, workload) : undefined
    const count = MIN_PEERS + dice.below(workload.maxPeers - MIN_PEERS + 1)
    for (let index = 0; index < count; index++) {
      const peerId = dice.chance(0.3) ? `fixed-${index}` : undefined
      // Some peers have no mailbox, and rely on others to upload their edits.
      const mailboxes = hasMailbox && (index === 0 || dice.chance(0.7)) ? MAILBOX_URL : []
      this.#actors.push(this.#start(this.sim.addClient({ userName: `p${index}`, peerId, mailboxes })))
    }
    if (!hasMailbox) return
    this.#mailbox = new MailboxFaults(this.sim)
    this.#actors.push(
      this.#start(this.sim.addClient({ userName: HERMIT, signaling: false, mailboxes: MAILBOX_URL })),
    )
  }

  async play() {
    // A broken promise is often why the peers never settle, and it says more, so its error wins.
    await this.#playSteps().finally(() => this.#checkPromises())
    const root = await this.#checkOutcome()
    await this.#checkDisks()
    if (this.#mailbox) await this.#checkMailbox()
    if (this.#files) expectNone('Files are lost', await this.#files.findProblems(this.#actors))
    expectNone('Along the way', [
      ...this.#violations,
      ...this.#everyActor.flatMap(({ problems }) => problems),
    ])
    return root
  }

  async #playSteps() {
    const { sim } = this
    const dice = this.#dice
    await sim.advance(dice.pick([0, 3000]))
    for (let step = 0; step < STEPS; step++) {
      const actor = dice.pick(this.#actors)
      if (dice.chance(0.3)) await this.#fault(actor)
      else if (this.#mailbox && dice.chance(0.15)) this.#mailboxFault(actor)
      else if (this.#files && dice.chance(0.6)) this.#fileCall(actor)
      else if (dice.chance(0.35)) this.#call(actor)
      else for (let count = this.#workload.editsInStep(); count > 0; count--) this.#edit(actor)
      // Only its calls show what the mailbox alone has promised.
      if (actor.client.userName === HERMIT) this.#call(actor, 'whenSynced')
      if (dice.chance(0.3)) continue
      await sim.advance(dice.below(dice.pick([20, 300, 300, 2000, 12_000])))
      for (const each of this.#actors) this.#checkClaims(each)
    }
    for (const actor of this.#actors) actor.tidyUp()
    await this.#repairEverything()

    // Apart, one peer only deletes: the one change that leaves every state vector as it was.
    const loner = dice.pick(this.#actors)
    await sim.until(loner.readAll())
    await loner.session.disconnect()
    this.#edit(loner, 'remove')
    await sim.until(this.#flush(loner))
    await loner.session.connect()
    await sim.settle()
  }

  #note(actor: Actor, what: string) {
    this.log.push(`${Math.round(this.sim.now)} ${actor.client.userName} ${what}`)
  }

  #start(client: Client, reusesId = false) {
    const actor = this.#workload.startApp(client, reusesId)
    actor.note = (what) => this.#note(actor, what)
    this.#everyActor.push(actor)
    actor.session.subscribe((event) => {
      if (event.type === 'status' && event.status.sync === 'synced') this.#checkClaims(actor)
      if (event.type !== 'error' || this.#expectedErrors.has(event.error.code) || actor.expects(event.error))
        return
      this.#violations.push(
        `${this.sim.now} ${actor.client.userName}: ${event.error.code} ${event.error.message}`,
      )
    })
    return actor
  }

  #edit(actor: Actor, kind = this.#dice.pick(['add', 'add', 'add', 'remove', 'rearrange'])) {
    const dice = this.#dice
    const documentId = dice.pick(actor.documentIds)
    actor.edit(documentId, (editor) => {
      const removes = kind === 'remove'
      const token = removes ? dice.pick(tokensIn(editor.contents())) : nthToken(this.#tokens++)
      if (token === undefined) return
      this.#note(actor, `${kind} ${documentId} ${token}`)
      if (kind === 'rearrange') return editor.rearrange(dice)
      if (removes) {
        this.#removed.add(token)
        editor.remove(token)
      } else editor.add(token, dice)
      actor.edits.push({ documentId, token, removes })
    })
  }

  /** Calls may well fail under faults. What matters is what they promise when they don't. */
  #failureHandler(actor: Actor) {
    return ({ code, message }) => {
      if (['StorageError', 'SyncError', 'PeerNotFound'].includes(code)) return
      this.#violations.push(`A call of ${actor.client.userName} failed: ${code} ${message}`)
    }
  }

  #fileCall(actor: Actor) {
    const calls = {
      ...this.#files.callsOf(actor, this.#dice),
      whenSynced: () => this.#whenSynced(actor, this.#another(actor)),
    }
    const name = this.#dice.pick(Object.keys(calls))
    this.#note(actor, name)
    calls[name]().catch(this.#failureHandler(actor))
  }

  #call(actor: Actor, call = this.#dice.pick(CALLS)) {
    const dice = this.#dice
    const { session } = actor
    const ignoreFailure = this.#failureHandler(actor)
    this.#note(actor, call)
    if (call === 'flush') this.#flush(actor).catch(ignoreFailure)
    if (call === 'closeDoc') actor.close(dice.pick(actor.documentIds))
    if (call === 'whenSynced') this.#whenSynced(actor, this.#another(actor)).catch(ignoreFailure)
    if (call !== 'deleteDoc') return
    const id = `scrap ${this.#tokens++}`
    const scrap = session.openTextDoc(id)
    scrap.insert(0, 'scrap')
    this.sim.deviceOf(actor.client).host.after(dice.below(2000), () => {
      const deleted = session.deleteDoc(id).then(() => session.flush())
      deleted.then(() => this.#deletedDocuments.push(id), ignoreFailure)
    })
  }

  async #flush(actor: Actor) {
    const edits = [...actor.edits]
    await this.#promises.watch('flush', actor.session.flush(), actor, actor)
    for (const edit of edits) this.#flushed.add(edit)
  }

  #whenSynced(actor: Actor, other: Actor) {
    if (actor.client.userName === HERMIT) {
      const { losses } = this.#mailbox
      const mustHold = () => this.#mailbox.hasKeptAllSince(losses)
      return this.#promises.watchMailbox('whenSynced', actor.session.whenSynced(), actor, mustHold)
    }
    const call = actor.session.whenSynced({ peerId: other.client.peerId })
    return Promise.all([
      this.#promises.watch('whenSynced', call, actor, other),
      this.#files?.watchSync(call, actor, other),
    ])
  }

  #another(actor: Actor) {
    return this.#dice.pick(this.#actors.filter((other) => other !== actor))
  }

  async #fault(actor: Actor) {
    const { sim } = this
    const dice = this.#dice
    const { client } = actor
    const other = this.#another(actor).client
    const faults = {
      ...faultsOf({ sim, dice, actors: this.#actors, expectedErrors: this.#expectedErrors }, actor, other),
      restart: async () => {
        const restarted = await sim.restart(client)
        this.#actors[this.#actors.indexOf(actor)] = this.#start(restarted, restarted.peerId === client.peerId)
      },
    }
    const name = dice.pick([...Object.keys(faults), 'restart', 'heal'])
    this.#note(actor, `${name} (${other.userName})`)
    await faults[name]()
  }

  #mailboxFault(actor: Actor) {
    const faults = this.#mailbox.all(this.#dice, this.#expectedErrors)
    const name = this.#dice.pick(Object.keys(faults))
    this.#note(actor, name)
    faults[name]()
  }

  /** At the end, the mailbox alone must have all that anybody shows. */
  async #checkMailbox() {
    const [first] = this.#actors
    expectNone(
      'The mailbox is not saved',
      first.session.status.mailbox === 'saved' ? [] : [first.session.status],
    )
    const { pictures } = await reload(await copyMailbox(this.sim, this.#workload)(), this.#workload)
    const onDisk = await reload(copyDisk(this.sim, first.client), this.#workload)
    const differing = [...pictures].filter(
      ([id, { visible }]) => `${visible}` !== `${onDisk.pictures.get(id).visible}`,
    )
    expectNone(
      'A new device gets something else from the mailbox',
      differing.map(([id]) => id),
    )
  }

  async #repairEverything() {
    const { sim } = this
    for (const { client, session } of this.#actors) {
      sim.thaw(client)
      sim.repairStorage(client)
      sim.throttle(client, Infinity)
      void session.connect()
    }
    sim.startSignaling()
    this.#mailbox?.repair()
    sim.heal({ wake: this.#dice.chance(0.5) })
    // A client that found the mailbox full offers its edits again within a minute.
    await sim.until(() => this.#actors.every(({ session }) => session.status.mailbox !== 'full'))
    await sim.settle()
    await sim.until(Promise.all(this.#actors.map((actor) => this.#flush(actor))))
  }

  #lacking(edits: Iterable<Edit>, contentsOf: (id: string) => string | undefined) {
    return [...edits].filter(({ documentId, token, removes }) => {
      const present = contentsOf(documentId)?.includes(token)
      return removes ? present === true : present === false && !this.#removed.has(token)
    })
  }

  /** Whoever an actor holds to be in sync must show all its edits. */
  #checkClaims(actor: Actor) {
    const { session, client } = actor
    const direct = session.peers().filter(({ via }) => via === 'direct')
    for (const other of this.#actors) {
      const { peerId, userName } = other.client
      const byStatus = session.status.sync === 'synced' && direct.some((peer) => peer.peerId === peerId)
      if (other === actor || other.reusesId || !(byStatus || session.sync.getPeerState(peerId)?.inSync))
        continue
      const lacking = this.#lacking(actor.edits, (id) => other.peek(id)?.editor.contents())
      if (lacking.length === 0) continue
      this.#violations.push(
        `${client.userName} claimed to be synced at ${this.sim.now}, but ${userName} lacked ${JSON.stringify(lacking)}`,
      )
    }
  }

  async #checkPromises() {
    const broken =
      (await this.#promises.findBroken((edits, contentsOf) => this.#lacking(edits, contentsOf))) ??
      (await this.#files?.findBroken())
    if (broken) throw new Error(broken)
  }

  async #checkOutcome() {
    const states = await this.sim.until(
      Promise.all(
        this.#actors.map(async (actor) => ({
          root: await actor.session.merkleRoot(),
          documents: (await actor.session.listDocuments()).map(({ id }) => id),
          contents: await actor.readAll(),
        })),
      ),
    )
    const [{ root, contents, documents }] = states
    const differing = states.find((state) => !isDeepStrictEqual(state, states[0]))
    expectNone('Peers differ after healing', differing ? [states[0], differing] : [])
    expectNone(
      'Flushed edits are missing',
      this.#lacking(this.#flushed, (id) => contents[id]),
    )
    expectNone(
      'Deleted documents are back',
      this.#deletedDocuments.filter((id) => documents.includes(id)),
    )
    const tokens = tokensIn(Object.values(contents).join())
    expectNone(
      'Edits are there twice',
      tokens.filter((token, index) => tokens.indexOf(token) < index),
    )
    return root
  }

  /** Values, attributes and their order too are the same on every disk, and `verify` says so. */
  async #checkDisks() {
    const shown = []
    for (const { client } of this.#actors) {
      const { pictures } = await reload(copyDisk(this.sim, client), this.#workload)
      shown.push([...pictures].flatMap(([id, { visible }]) => visible.map((cell) => `${id}: ${cell}`)))
    }
    for (const cells of shown) {
      const index = (cells.length > shown[0].length ? cells : shown[0]).findIndex(
        (_, at) => cells[at] !== shown[0][at],
      )
      expectNone('Disks differ after healing', index < 0 ? [] : [shown[0][index], cells[index]])
    }
    // Opening a tunnel over many slow links can take longer than `verify` waits.
    const [{ session }] = this.#actors
    const neighbour = session.peers().find(({ via }) => via === 'direct')
    expectNone('Verifying finds differences', await this.sim.until(session.verify(neighbour.peerId)))
  }
}
