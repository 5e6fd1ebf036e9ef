import type { ReplicaChange } from './replica.ts'

/** Something that was done on this device, and that nobody else knows of yet. */
export type LocalChange =
  { type: 'edit'; id: string; change: ReplicaChange } | { type: 'deletion'; id: string }
