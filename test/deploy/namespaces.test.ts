import { execFileSync, spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'
import { expect, onTestFinished, type TestContext, test } from 'vitest'

const PEER = fileURLToPath(new URL('support/namespace-peer.js', import.meta.url))
/** From a range kept for documentation. It exists only between the two namespaces. */
const ADDRESSES = ['192.0.2.1', '192.0.2.2']
const PORT = '4444'
const PATIENCE = { timeout: 90_000 }

const DROP_EVERYTHING = `table inet outage {
  chain input { type filter hook input priority 0; iifname "wire" drop; }
  chain output { type filter hook postrouting priority 0; oifname "wire" drop; }
}`

const ip = (...args: string[]) => execFileSync('ip', args)

/** Two new namespaces, joined by one cable and to nothing else. */
function createNamespaces(context: TestContext) {
  const names = ['a', 'b'].map((side) => `reconverge-${process.pid}-${side}`)
  if (
    spawnSync('nft', ['--version']).status !== 0 ||
    spawnSync('ip', ['netns', 'add', names[0]]).status !== 0
  ) {
    const reason = 'it needs Linux, root, iproute2 and nftables'
    if (process.env.CI === 'true') throw new Error(reason)
    console.warn(`Skipped "${context.task.name}": ${reason}`)
    context.skip(reason)
  }
  onTestFinished(() => void ip('netns', 'delete', names[0]))
  ip('netns', 'add', names[1])
  onTestFinished(() => void ip('netns', 'delete', names[1]))
  ip('-n', names[0], 'link', 'add', 'wire', 'type', 'veth', 'peer', 'name', 'wire', 'netns', names[1])
  for (const [index, name] of names.entries()) {
    ip('-n', name, 'address', 'add', `${ADDRESSES[index]}/24`, 'dev', 'wire')
    for (const device of ['lo', 'wire']) ip('-n', name, 'link', 'set', device, 'up')
  }
  return names
}

function startPeer(namespace: string, role: 'host' | 'guest') {
  const child = spawn('ip', ['netns', 'exec', namespace, process.execPath, PEER, ADDRESSES[0], PORT, role], {
    stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
  })
  const exited = once(child, 'exit')
  onTestFinished(async () => {
    if (child.connected) child.disconnect()
    await exited
  })
  const peer = { state: {} as Record<string, string>, type: (text: string) => child.send(text) }
  child.on('message', (state) => Object.assign(peer, { state }))
  return peer
}

test('when real packets are dropped, both sides notice, edit, and reconverge by themselves', async (context) => {
  const namespaces = createNamespaces(context)
  // The signaling server is on the host's side, so the guest loses that as well.
  const peers = [startPeer(namespaces[0], 'host'), startPeer(namespaces[1], 'guest')]
  const [host, guest] = peers
  const both = (key: string) => expect.poll(() => peers.map(({ state }) => state[key]), PATIENCE)
  await both('network').toEqual(['connected', 'connected'])
  host.type('0')
  await both('text').toEqual(['0', '0'])

  const nft = ['netns', 'exec', namespaces[0], 'nft']
  execFileSync('ip', [...nft, '-f', '-'], { input: DROP_EVERYTHING })
  await both('network').toEqual(['alone', 'alone'])
  await both('signaling').toEqual(['connected', 'unreachable'])
  host.type('h')
  guest.type('g')
  await both('text').toEqual(['h0', 'g0'])

  ip(...nft, 'delete', 'table', 'inet', 'outage')
  await both('text').toSatisfy(([first, second]) => first === second && /^(hg|gh)0$/.test(first))
  await both('sync').toEqual(['synced', 'synced'])
  await both('root').toSatisfy(([first, second]) => first === second && first.length === 64)
})
