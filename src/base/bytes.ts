const encoder = /* @__PURE__ */ new TextEncoder()
// A leading U+FEFF is part of the text, not a byte-order mark.
const decoder = /* @__PURE__ */ new TextDecoder('utf-8', { fatal: true, ignoreBOM: true })
/** Most ids and labels. In a browser, a call to `TextEncoder` costs many times as much as copying these. */
const SHORT_ASCII = /^[ -~]{0,64}$/
const LONE_SURROGATES = /\p{Surrogate}/gu

export const NO_BYTES: Uint8Array = /* @__PURE__ */ new Uint8Array(0)

export function utf8(text: string): Uint8Array {
  if (!SHORT_ASCII.test(text)) return ofThisRealm(encoder.encode(text))
  const bytes = new Uint8Array(text.length)
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index)
  return bytes
}

/** Under jsdom the encoder is Node's, and Yjs would store its arrays as plain objects, not as bytes. */
function ofThisRealm(bytes: ArrayBufferView): Uint8Array {
  return bytes instanceof Uint8Array
    ? bytes
    : new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.byteLength)
}

/** Throws a `TypeError` on bytes that are not UTF-8. */
export function fromUtf8(bytes: Uint8Array): string {
  return decoder.decode(bytes)
}

/** Replaces halves of surrogate pairs with U+FFFD, as UTF-8 would on the way to every other peer. */
export function toWellFormed(text: string): string {
  return text.replace(LONE_SURROGATES, '\uFFFD')
}

export function isWellFormed(text: string): boolean {
  return text.search(LONE_SURROGATES) === -1
}

export function concatBytes(parts: readonly Uint8Array[]): Uint8Array {
  const joined = new Uint8Array(parts.reduce((length, part) => length + part.length, 0))
  let offset = 0
  for (const part of parts) {
    joined.set(part, offset)
    offset += part.length
  }
  return joined
}

/** Not constant-time: never for secrets. */
export function equalBytes(a: Uint8Array | undefined, b: Uint8Array | undefined): boolean {
  if (a === b) return true
  if (!a || !b || a.length !== b.length) return false
  for (let index = 0; index < a.length; index++) if (a[index] !== b[index]) return false
  return true
}

/** For short values such as hashes and keys. */
export function toBase64Url(bytes: Uint8Array): string {
  return btoa(String.fromCharCode(...bytes))
    .replaceAll('+', '-')
    .replaceAll('/', '_')
    .replaceAll('=', '')
}

/** Undefined unless `text` is exactly what `toBase64Url` would write. */
export function fromBase64Url(text: string): Uint8Array | undefined {
  if (!/^[\w-]*$/.test(text) || text.length % 4 === 1 || text.length > 0x10000) return undefined
  const binary = atob(text.replaceAll('-', '+').replaceAll('_', '/'))
  const bytes = Uint8Array.from(binary, (character) => character.charCodeAt(0))
  return toBase64Url(bytes) === text ? bytes : undefined
}
