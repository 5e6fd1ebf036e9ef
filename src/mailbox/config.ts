import { checkFunction, checkObject, invalidArgument } from '../base/arguments.ts'
import { isSocketUrl } from '../signaling/socket-url.ts'

/** A mailbox's address, with what else it takes to reach it. */
export interface MailboxAddress {
  /** `ws://` or `wss://`. */
  url: string
  /** For a server that checks tokens. A function is called for each connection, so its tokens can be short-lived. */
  token?: string | (() => string | Promise<string>)
  /** A `WebSocket` class, where there is no global one. */
  WebSocket?: new (
    url: string,
  ) => object
}

/**
 * - `none`: no mailbox is set, or the session has no key or is offline.
 * - `saved`: some mailbox has stored all that this device holds, and this device has all its edits.
 * - `full`: it refuses edits or an attachment for lack of room. They stay here, and are offered again.
 */
export type MailboxStatus = 'none' | 'connecting' | 'saving' | 'saved' | 'full' | 'unreachable'

/** Throws `InvalidArgument`. An address that is given twice counts once. */
export function readMailboxes(given: unknown = []): MailboxAddress[] {
  const addresses = Array.from(Array.isArray(given) ? given : [given], readAddress)
  return [...new Map(addresses.map((address) => [address.url, address])).values()]
}

function readAddress(given: unknown): MailboxAddress {
  if (typeof given !== 'string') checkObject('Each of mailboxes that is not a string', given)
  const { url, token, WebSocket } = (typeof given === 'string' ? { url: given } : given) as MailboxAddress
  if (!isSocketUrl(url)) throw invalidArgument("A mailbox's url", 'a ws:// or wss:// address', url)
  if (token !== undefined && typeof token !== 'string') checkFunction('A token that is not a string', token)
  if (WebSocket !== undefined) checkFunction('WebSocket', WebSocket)
  return { url: new URL(url).href, token, WebSocket }
}
