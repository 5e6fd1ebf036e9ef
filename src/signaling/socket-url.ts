/** Whether a `WebSocket` would take this address. */
export function isSocketUrl(url: unknown): url is string {
  try {
    return typeof url === 'string' && /^wss?:\/\/[^#]+$/i.test(url.trim()) && new URL(url).host !== ''
  } catch {
    // `URL.canParse` would say the same, but older browsers lack it.
    return false
  }
}
