import { isDeepStrictEqual } from 'node:util'
import { createSimulation, type Simulation } from 'reconverge/testing'
import { Actor, type Edit } from './actor.ts'
import { Dice } from './dice.ts'
import { DOCUMENT_IDS, nthToken, tokensIn } from './documents.ts'

const STEPS = 40

/** Three to eight peers edit every kind of document under random faults. Rejects if a guarantee is broken. */
export async function runRandomFaults(seed: number) {
  const run = new FaultRun(seed)
  try {
    await run.play()
  } catch (cause) {
    throw new Error(`Seed ${seed}: ${cause.message}\nSteps: ${run.log.join('; ')}`, { cause })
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
  readonly #flushed = new Set<Edit>()
  readonly #removed = new Set<string>()
  readonly #deletedDocuments: string[] = []
  /** Each time `whenSynced` resolved: the other peer's disk at that moment, and what it had to hold. */
  readonly #promises: { claim: string; disk: Map<string, Uint8Array>; edits: Edit[] }[] = []
  readonly #violations: string[] = []
  /** What the faults so far are bound to cause. Any other error is a bug. */
  readonly #expectedErrors = new Set(['ConnectionFailed'])
  #tokens = 0

  constructor(seed: number) {
    const dice = new Dice(`faults ${seed}`)
    this.#dice = dice
    this.sim = createSimulation({
      seed,
      latencyMs: [1, dice.pick([5, 80, 300])],
      diskLatencyMs: [0, dice.pick([0, 5, 100])],
      maxLinks: dice.pick([2, 3, 12, 12]),
    })
    for (let index = 0, count = 3 + dice.below(6); index < count; index++) {
      const peerId = dice.chance(0.3) ? `fixed-${index}` : undefined
      this.#actors.push(this.#watch(new Actor(this.sim.addClient({ userName: `p${index}`, peerId }))))
    }
  }

  async play() {
    const { sim } = this
    const dice = this.#dice
    await sim.advance(dice.pick([0, 3000]))
    for (let step = 0; step < STEPS; step++) {
      const actor = dice.pick(this.#actors)
      if (dice.chance(0.3)) await this.#fault(actor)
      else if (dice.chance(0.35)) this.#call(actor)
      else this.#edit(actor)
      if (dice.chance(0.3)) continue
      await sim.advance(dice.below(dice.pick([20, 300, 300, 2000, 12_000])))
      for (const each of this.#actors) this.#checkClaims(each)
    }
    await this.#repairEverything()

    // Apart, one peer only deletes: the one change that leaves every state vector as it was.
    const loner = dice.pick(this.#actors)
    await sim.until(loner.readAll())
    await loner.session.disconnect()
    this.#edit(loner, 'remove')
    await sim.until(this.#flush(loner))
    await loner.session.connect()
    await sim.settle()

    await this.#checkOutcome()
    await this.#checkPromises()
    expectNone('Along the way', this.#violations)
  }

  #note(actor: Actor, what: string) {
    this.log.push(`${Math.round(this.sim.now)} ${actor.client.userName} ${what}`)
  }

  #watch(actor: Actor) {
    actor.session.subscribe((event) => {
      if (event.type === 'status' && event.status.sync === 'synced') this.#checkClaims(actor)
      if (event.type !== 'error' || this.#expectedErrors.has(event.error.code)) return
      this.#violations.push(
        `${this.sim.now} ${actor.client.userName}: ${event.error.code} ${event.error.message}`,
      )
    })
    return actor
  }

  #edit(actor: Actor, kind = this.#dice.pick(['add', 'add', 'add', 'remove', 'rearrange'])) {
    const dice = this.#dice
    const documentId = dice.pick(DOCUMENT_IDS)
    const editor = actor.open(documentId)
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
  }

  /** These calls may well fail under faults. What matters is what they promise when they don't. */
  #call(actor: Actor) {
    const dice = this.#dice
    const { session } = actor
    const ignoreFailure = ({ code, message }) => {
      if (['StorageError', 'SyncError', 'PeerNotFound'].includes(code)) return
      this.#violations.push(`A call of ${actor.client.userName} failed: ${code} ${message}`)
    }
    const call = dice.pick(['flush', 'flush', 'whenSynced', 'whenSynced', 'closeDoc', 'deleteDoc'])
    this.#note(actor, call)
    if (call === 'flush') this.#flush(actor).catch(ignoreFailure)
    if (call === 'closeDoc') actor.close(dice.pick(DOCUMENT_IDS))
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
    await actor.session.flush()
    for (const edit of edits) this.#flushed.add(edit)
  }

  async #whenSynced(actor: Actor, other: Actor) {
    const edits = [...actor.edits]
    await actor.session.whenSynced({ peerId: other.client.peerId })
    const claim = `whenSynced of ${actor.client.userName} with ${other.client.userName} at ${this.sim.now}`
    this.#promises.push({ claim, edits, disk: new Map(this.sim.deviceOf(other.client).disk.entries) })
  }

  #another(actor: Actor) {
    return this.#dice.pick(this.#actors.filter((other) => other !== actor))
  }

  async #fault(actor: Actor) {
    const { sim } = this
    const dice = this.#dice
    const { client, session } = actor
    const other = this.#another(actor).client
    const faults = {
      partition: () => sim.partition(this.#actors.filter(() => dice.chance(0.5)).map((each) => each.client)),
      heal: () => sim.heal({ wake: dice.chance(0.5) }),
      cut: () => sim.cut(client, other),
      stall: () => sim.stall(client, other),
      block: () => sim.block(client, other),
      throttle: () => sim.throttle(client, dice.pick([2000, 50_000, Infinity])),
      freeze: () => sim.freeze(client),
      thaw: () => this.#actors.map((each) => sim.thaw(each.client)),
      stopSignaling: () => sim.stopSignaling(),
      startSignaling: () => sim.startSignaling(),
      failStorage: () => {
        const operations = dice.pick([
          ['set'],
          ['remove'],
          ['get'],
          ['set', 'remove', 'get', 'keys'],
        ] as const)
        this.#expectedErrors.add('StorageError')
        // A peer that can't read a document differs, and no repair changes that.
        if (operations.includes('get')) this.#expectedErrors.add('SyncError')
        sim.failStorage(client, {
          operations,
          times: dice.pick([1, 3, Infinity]),
          error: dice.pick([null, undefined]),
        })
      },
      repairStorage: () => this.#actors.map((each) => sim.repairStorage(each.client)),
      disconnect: () => void session.disconnect(),
      connect: () => this.#actors.map((each) => each.session.connect()),
      restart: async () => {
        const restarted = await sim.restart(client)
        this.#actors[this.#actors.indexOf(actor)] = this.#watch(
          new Actor(restarted, restarted.peerId === client.peerId),
        )
      },
    }
    const name = dice.pick([...Object.keys(faults), 'restart', 'heal'])
    this.#note(actor, `${name} (${other.userName})`)
    await faults[name]()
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
    sim.heal({ wake: this.#dice.chance(0.5) })
    await sim.settle()
    await sim.until(Promise.all(this.#actors.map((actor) => this.#flush(actor))))
  }

  #lacking(edits: Iterable<Edit>, contentsOf: (id: Edit['documentId']) => string | undefined) {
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
      const lacking = this.#lacking(actor.edits, (id) => other.peek(id))
      if (lacking.length === 0) continue
      this.#violations.push(
        `${client.userName} claimed to be synced at ${this.sim.now}, but ${userName} lacked ${JSON.stringify(lacking)}`,
      )
    }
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
    const [{ contents, documents }] = states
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
  }

  /** Starts a lone client on each copy of a disk. */
  async #checkPromises() {
    const sim = createSimulation()
    for (const { claim, disk, edits } of this.#promises) {
      const client = sim.addClient({ signaling: false })
      for (const [key, value] of disk) sim.deviceOf(client).disk.entries.set(key, value)
      const contents = await sim.until(new Actor(client).readAll())
      expectNone(
        `Not stored at the ${claim}`,
        this.#lacking(edits, (id) => contents[id]),
      )
    }
    await sim.close()
  }
}
