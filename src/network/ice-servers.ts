/** Whether `RTCPeerConnection` would take it. One bad entry makes its constructor throw for every link. */
export function isIceServer(value: unknown): value is RTCIceServer {
  if (typeof value !== 'object' || value === null) return false
  const { urls, username, credential } = value as Record<string, unknown>
  const hasLogin = typeof username === 'string' && typeof credential === 'string'
  const scheme = hasLogin ? /^(stun|turn)s?:[^\s/]+$/ : /^stuns?:[^\s/]+$/
  const list: unknown[] = Array.isArray(urls) ? urls : [urls]
  return list.length > 0 && list.every((url) => typeof url === 'string' && scheme.test(url))
}
