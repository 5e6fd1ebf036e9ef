/** `?signaling=wss://…` for static hosting, `?signaling=none` for no server, else this origin's `/signal`. */
export function signalingAddress(): string | undefined {
  const given = new URLSearchParams(location.search).get('signaling')
  if (given === 'none') return undefined
  return given ?? `${location.protocol === 'https:' ? 'wss' : 'ws'}://${location.host}/signal`
}

/** Takes `?signaling=` along to the other page. */
export function keepQueryInLinks(): void {
  for (const link of document.querySelectorAll<HTMLAnchorElement>('nav[aria-label="Pages"] a')) {
    link.search = location.search
  }
}
