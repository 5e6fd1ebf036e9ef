/** A map from strings to bytes. It needs no transactions and no locks, even with several writers. */
export interface StorageAdapter {
  get(key: string): Promise<Uint8Array | undefined>
  /** Resolves once the value would survive a crash of this process. */
  set(key: string, value: Uint8Array): Promise<void>
  remove(key: string): Promise<void>
  /** Every key that starts with `prefix`, in any order. */
  keys(prefix: string): Promise<string[]>
  close?(): Promise<void>
  /** @internal Clients whose adapters have the same name share their data, and sync directly. */
  readonly tabChannelName?: string
  /** @internal Tells when everything was removed from outside, as by "clear site data". */
  onWiped?(listener: () => void): () => void
}
