// Lets the app open with no network. Documents are in IndexedDB; this keeps only the code.

const CACHE = `reconverge ${self.registration.scope}`
/** A network that is there but doesn't answer must not keep the app from opening. */
const NETWORK_PATIENCE_MS = 3000

self.addEventListener('install', () => self.skipWaiting())
self.addEventListener('activate', (event) => event.waitUntil(self.clients.claim()))

// The page names what it loaded before this worker was there to see it.
self.addEventListener('message', (event) => {
  const reply = (error) => event.ports[0].postMessage(error?.message)
  event.waitUntil(keep(event.data).then(reply, reply))
})

self.addEventListener('fetch', (event) => {
  const { method, url, mode } = event.request
  if (method !== 'GET' || new URL(url).origin !== location.origin) return
  event.respondWith(newestOf(event.request, mode === 'navigate' ? self.registration.scope : url))
})

async function keep(urls) {
  const cache = await caches.open(CACHE)
  const built = await builtFiles()
  const wanted = new Set([self.registration.scope, ...urls, ...built])
  const kept = new Set((await cache.keys()).map(({ url }) => url))
  await cache.addAll([...wanted].filter((url) => !kept.has(url)))
  // What earlier builds left behind.
  if (built.length > 0) await Promise.all([...kept].map((url) => wanted.has(url) || cache.delete(url)))
}

/** None from the development server, which has no such list, and none while offline. */
async function builtFiles() {
  const response = await fetch('files.json').catch(() => undefined)
  if (!response?.ok || !response.headers.get('content-type')?.includes('json')) return []
  const names = Object.values(await response.json()).flatMap(({ file, css = [] }) => [file, ...css])
  return names.map((name) => new URL(name, location.href).href)
}

async function newestOf(request, address) {
  const cache = await caches.open(CACHE)
  const kept = await cache.match(address, { ignoreVary: true })
  const fresh = fetch(request).then((response) => {
    if (!response.ok) return kept ?? response
    cache.put(address, response.clone()).catch(console.warn)
    return response
  })
  if (!kept) return fresh
  const tooSlow = new Promise((resolve) => setTimeout(resolve, NETWORK_PATIENCE_MS, kept))
  return Promise.race([fresh.catch(() => kept), tooSlow])
}
