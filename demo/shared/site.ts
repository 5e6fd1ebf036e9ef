import type { SignalingProvider } from 'reconverge'
import { type NostrOptions, nostr } from 'reconverge/nostr'

const query = new URLSearchParams(location.search)
/** An address that names no way to signal is taken to be that of `npm start`, or of a server that is set up like it. */
const hasOwnServers = !query.has('signaling') && !query.has('nostr')

/** `?NAME=wss://…` for static hosting, `?NAME=none` for no such server, else a path of this origin. */
function serverAddress(name: string, ownPath: string): string | undefined {
  const own = `${location.protocol === 'https:' ? 'wss' : 'ws'}://${location.host}${ownPath}`
  const address = query.get(name) ?? (hasOwnServers ? own : 'none')
  return address === 'none' ? undefined : address
}

/** The signaling server, and the relays of `?nostr=wss://…`, which may be repeated. */
export function waysToSignal(options?: NostrOptions): (string | SignalingProvider)[] {
  const [server, relays] = [serverAddress('signaling', '/signal'), query.getAll('nostr')]
  return [...(server ? [server] : []), ...(relays.length > 0 ? [nostr(relays, options)] : [])]
}

export function mailboxAddress(): string | undefined {
  return serverAddress('mailbox', '/mailbox')
}

/** Takes the servers that the address names along to the other page. */
export function keepQueryInLinks(): void {
  for (const link of document.querySelectorAll<HTMLAnchorElement>('nav[aria-label="Pages"] a')) {
    link.search = location.search
  }
}
