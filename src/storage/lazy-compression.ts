// Deflate is too large to load before the first edit. Until it has come, records are written uncompressed, so
// no save waits for it; only reading a compressed record does.

export type Compression = typeof import('../base/compression.ts')

let loaded: Compression | undefined

export function loadedCompression(): Compression | undefined {
  return loaded
}

/** For code that has it already, and for the simulator, where nothing may depend on when an import ends. */
export function provideCompression(compression: Compression): void {
  loaded = compression
}

export async function loadCompression(): Promise<void> {
  loaded ??= await import('../base/compression.ts')
}
