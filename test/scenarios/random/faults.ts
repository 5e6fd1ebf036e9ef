import type { Client } from 'reconverge'
import type { Simulation } from 'reconverge/testing'
import type { Actor } from './actor.ts'
import type { Dice } from './dice.ts'

interface Scene {
  readonly sim: Simulation
  readonly dice: Dice
  readonly actors: readonly Actor[]
  /** A fault adds the codes of the errors that it is bound to cause. */
  readonly expectedErrors: Set<string>
}

/** What can befall an actor's links and disk, or end that. Some faults involve one `other` client. */
export function faultsOf(
  { sim, dice, actors, expectedErrors }: Scene,
  { client, session }: Actor,
  other: Client,
) {
  return {
    partition: () => sim.partition(actors.filter(() => dice.chance(0.5)).map((each) => each.client)),
    heal: () => sim.heal({ wake: dice.chance(0.5) }),
    cut: () => sim.cut(client, other),
    stall: () => sim.stall(client, other),
    block: () => sim.block(client, other),
    throttle: () => sim.throttle(client, dice.pick([2000, 50_000, Infinity])),
    freeze: () => sim.freeze(client),
    thaw: () => actors.map((each) => sim.thaw(each.client)),
    stopSignaling: () => sim.stopSignaling(),
    startSignaling: () => sim.startSignaling(),
    failStorage: () => {
      const operations = dice.pick([['set'], ['remove'], ['get'], ['set', 'remove', 'get', 'keys']] as const)
      expectedErrors.add('StorageError')
      // A peer that can't read a document differs, and no repair changes that.
      if (operations.includes('get')) expectedErrors.add('SyncError')
      sim.failStorage(client, {
        operations,
        times: dice.pick([1, 3, Infinity]),
        error: dice.pick([null, undefined]),
      })
    },
    repairStorage: () => actors.map((each) => sim.repairStorage(each.client)),
    disconnect: () => void session.disconnect(),
    connect: () => actors.map((each) => each.session.connect()),
  }
}
