/** What the address says after the `#`, which browsers never send to a server. */
export interface Address {
  key?: string
  doc?: string
  /** A pairing invitation. */
  offer?: string
}

export function readAddress(hash = location.hash): Address {
  const fields = new URLSearchParams(hash.slice(1))
  const [key, doc, offer] = ['key', 'doc', 'offer'].map((name) => fields.get(name) ?? undefined)
  return { key, doc, offer }
}

export function linkTo(address: Address): string {
  const link = new URL(location.href)
  link.hash = String(new URLSearchParams(Object.entries(address).filter(([, value]) => value !== undefined)))
  return link.href
}
