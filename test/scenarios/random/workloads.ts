import type { Client } from 'reconverge'
import { Actor } from './actor.ts'
import { Dice } from './dice.ts'
import { CarelessActor } from './ydoc/careless-actor.ts'
import { pickHabits } from './ydoc/habits.ts'
import { YdocActor } from './ydoc/ydoc-actor.ts'

/** What the app does, while the run decides what goes wrong around it. */
export interface Workload {
  readonly description: string
  readonly maxPeers: number
  /** The app also adds and removes attachments and versions. */
  readonly hasFiles?: boolean
  editsInStep(): number
  startApp(client: Client, reusesId: boolean): Actor
}

export const WORKLOADS = {
  /** It draws no dice of its own. One more draw in these runs would turn each hard seed into another run. */
  handles: (): Workload => ({
    description: 'handles',
    maxPeers: 8,
    editsInStep: () => 1,
    startApp: (client, reusesId) => new Actor(client, reusesId),
  }),

  files: (): Workload => ({
    description: 'files',
    maxPeers: 4,
    hasFiles: true,
    editsInStep: () => 1,
    startApp: (client, reusesId) => new Actor(client, reusesId),
  }),

  /** Fewer peers and more edits, so that one app often comes back to one document. */
  ydoc(seed: number): Workload {
    const dice = new Dice(`ydoc ${seed}`)
    const habits = pickHabits(dice)
    return {
      description: ['ydoc', ...habits].join(', '),
      maxPeers: 4,
      editsInStep: () => 1 + dice.below(6),
      startApp: (client, reusesId) => new YdocActor(client, reusesId, habits, dice),
    }
  },

  /** Versions of raw Yjs documents, and attachments of ones that are adopted and destroyed. */
  ydocAndFiles(seed: number): Workload {
    const workload = WORKLOADS.ydoc(seed)
    return { ...workload, description: `files, ${workload.description}`, hasFiles: true }
  },

  careless(seed: number): Workload {
    const dice = new Dice(`careless ${seed}`)
    return {
      description: 'careless',
      maxPeers: 4,
      editsInStep: () => 1 + dice.below(3),
      startApp: (client, reusesId) => new CarelessActor(client, reusesId, dice),
    }
  },
}
