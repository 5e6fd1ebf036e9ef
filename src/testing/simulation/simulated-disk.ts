import type { StorageAdapter } from '../../storage/adapters/storage-adapter.ts'
import type { Host } from './host.ts'

export type StorageOperation = 'get' | 'set' | 'remove' | 'keys'

/** Which calls of a simulated disk fail, and how. */
export interface StorageFault {
  /** Default: all of them. */
  operations?: readonly StorageOperation[]
  /** How many calls fail. Default: all, until `repairStorage`. */
  times?: number
  /** What they reject with. It may be `null`, as in some browsers. */
  error?: unknown
}

/** A simulated device's storage. It keeps its contents when the device crashes. */
export class SimulatedDisk {
  readonly entries = new Map<string, Uint8Array>()
  fault: Required<StorageFault> | undefined
  readonly #latency: () => number

  constructor(latency: () => number) {
    this.#latency = latency
  }

  /** Once `host` has crashed, its calls have no effect and never settle. */
  adapterFor(host: Host): StorageAdapter {
    const { entries } = this
    return {
      get: (key) => this.#call(host, 'get', () => entries.get(key)?.slice()),
      set: (key, value) => {
        const copy = new Uint8Array(value)
        return this.#call(host, 'set', () => void entries.set(key, copy))
      },
      remove: (key) => this.#call(host, 'remove', () => void entries.delete(key)),
      keys: (prefix) =>
        this.#call(host, 'keys', () => [...entries.keys()].filter((key) => key.startsWith(prefix))),
    }
  }

  /** A call takes effect halfway through its delay, so a crash can lose a write, or only its confirmation. */
  async #call<Result>(host: Host, operation: StorageOperation, effect: () => Result): Promise<Result> {
    const halfMs = this.#latency() / 2
    const wait = (): Promise<void> =>
      new Promise((resolve) => {
        if (halfMs > 0) host.after(halfMs, resolve)
        else if (host.state !== 'crashed') resolve()
      })
    await wait()
    const { fault } = this
    if (fault?.times && fault.operations.includes(operation)) {
      fault.times--
      throw fault.error
    }
    const result = effect()
    await wait()
    return result
  }
}
