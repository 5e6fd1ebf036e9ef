/**
 * A map from strings to bytes. It needs no transactions and no locks, even with several writers. A wrapper around
 * an adapter should pass on the optional members too, and its errors unchanged.
 */
export interface StorageAdapter {
  /**
   * A read that rejects is tried again later. If the value can never be read again, reject with an error whose
   * `isValueLost` is true: the key is then removed, and a peer or a backup supplies what it held.
   */
  get(key: string): Promise<Uint8Array | undefined>
  /**
   * Reads many values faster than `get` would, for `readDocs`. The keys are distinct, and in any order. Missing keys
   * are left out. To save memory, it should stop once it has read `maxBytes`, and leave out the rest.
   */
  getMany?(keys: readonly string[], maxBytes: number): Promise<Map<string, Uint8Array>>
  /** Resolves once the value would survive a crash of this process, also if an earlier write failed. */
  set(key: string, value: Uint8Array): Promise<void>
  remove(key: string): Promise<void>
  /** Every key that starts with `prefix`, in any order. */
  keys(prefix: string): Promise<string[]>
  /** For a database that keeps removed values in its files: drops those of the keys that start with `prefix`. */
  purge?(prefix: string): Promise<void>
  close?(): Promise<void>
  /** Clients whose adapters have the same name here share their data, and sync over a `BroadcastChannel`. */
  readonly tabChannelName?: string | undefined
  /**
   * Calls `listener` when values have vanished that nobody removed through an adapter, as after "clear site data".
   * Open documents are then saved again whole. Returns a function that unsubscribes.
   *
   * An adapter that has to look must do so before a `set` resolves, and before a `get` resolves with nothing.
   * A `set` that was under way when the values vanished must reject, unless its own value is still there.
   */
  onWiped?(listener: (cause?: unknown) => void): () => void
}

/** Whether `get` rejected with `error` because the value can never be read again. */
export function isValueLost(error: unknown): boolean {
  return (error as { isValueLost?: unknown } | null | undefined)?.isValueLost === true
}
