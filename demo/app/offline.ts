/** Has the service worker keep this page's code. Resolves to false where browsers allow none: on plain http. */
export async function keepForOffline(): Promise<boolean> {
  const workers: ServiceWorkerContainer | undefined = navigator.serviceWorker
  if (!workers) return false
  if (!workers.controller) await workers.register('service-worker.js', { scope: location.pathname })
  const { active } = await workers.ready
  const loaded = performance.getEntriesByType('resource').map(({ name }) => name)
  const { port1, port2 } = new MessageChannel()
  active?.postMessage(
    loaded.filter((url) => url.startsWith(`${location.origin}/`)),
    [port2],
  )
  return new Promise((resolve, reject) => {
    port1.onmessage = ({ data: failure }) => (failure ? reject(new Error(failure)) : resolve(true))
  })
}
