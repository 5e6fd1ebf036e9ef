import type { Simulation } from 'reconverge/testing'
import type { Actor, Edit } from '../actor.ts'
import type { Workload } from '../workloads.ts'
import { Picture } from './picture.ts'
import { copyDisk, copyMailbox, type Disk, reload } from './reload.ts'

interface Promised {
  readonly claim: string
  /** What the caller had done, and what its handles showed, when it called. */
  readonly edits: Edit[]
  readonly shown: [id: string, Picture][]
  /** The keeper's disk, and what its open handles showed, when the call resolved. */
  readonly disk: Disk | (() => Promise<Disk>)
  readonly witnesses: Map<string, Picture>
}

/** Holds each resolved `flush` and `whenSynced` to what a crash at that moment would have left on the disk. */
export class Promises {
  readonly #sim: Simulation
  readonly #workload: Workload
  readonly #made: Promised[] = []

  constructor(sim: Simulation, workload: Workload) {
    this.#workload = workload
    this.#sim = sim
  }

  /** Notes, if `call` resolves, that `keeper` was to have stored all that `caller` shows now. */
  async watch(name: string, call: Promise<void>, caller: Actor, keeper: Actor) {
    const edits = [...caller.edits]
    const shown = [...caller.views].map(([ydoc, id]) => [id, new Picture(ydoc)])
    await call
    // A later run under the keeper's peer id may have answered, and the views of a crashed run are out of date.
    const hasCrashed = this.#sim.deviceOf(keeper.client).host.state === 'crashed'
    const open = hasCrashed ? [] : keeper.documentIds.filter((id) => keeper.peek(id))
    this.#made.push({
      claim: `${name} of ${caller.client.userName} at ${this.#sim.now}, on the disk of ${keeper.client.userName}`,
      edits,
      shown,
      disk: copyDisk(this.#sim, keeper.client),
      witnesses: new Map(open.map((id) => [id, new Picture(keeper.peek(id).ydoc)])),
    })
  }

  /** The same for the mailbox, unless `mustHold` says that a fault may have emptied it meanwhile. */
  async watchMailbox(name: string, call: Promise<void>, caller: Actor, mustHold: () => boolean) {
    const edits = [...caller.edits]
    const shown = [...caller.views].map(([ydoc, id]) => [id, new Picture(ydoc)])
    await call
    if (!mustHold()) return
    const claim = `${name} of ${caller.client.userName} at ${this.#sim.now}, in the mailbox`
    this.#made.push({
      claim,
      edits,
      shown,
      disk: copyMailbox(this.#sim, this.#workload),
      witnesses: new Map(),
    })
  }

  /** Describes the first that was broken. `lacking` picks the edits that some contents lack. */
  async findBroken(lacking: (edits: Edit[], contentsOf: (id: string) => string) => Edit[]) {
    for (const { claim, edits, shown, disk, witnesses } of this.#made) {
      const { pictures, contents } = await reload(disk instanceof Map ? disk : await disk(), this.#workload)
      const problems = [
        ...shown.flatMap(([id, picture]) =>
          picture.missingFrom(pictures.get(id), witnesses.get(id)).map((problem) => `${id}: ${problem}`),
        ),
        ...lacking(edits, (id) => contents[id]).map((edit) => `lacks ${JSON.stringify(edit)}`),
      ]
      if (problems.length > 0)
        return `Not stored at the ${claim}: ${[...new Set(problems)].slice(0, 5).join('; ')}`
    }
    return undefined
  }
}
