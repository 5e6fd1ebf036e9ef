// Four peers on a simulated network, in virtual time: split, edit on both sides, heal, converge.
import { createSimulation } from 'reconverge/testing'

const sim = createSimulation({ seed: 1, latencyMs: [10, 80] })
const peers = ['Ada', 'Bob', 'Cat', 'Dan'].map((userName) => {
  const client = sim.addClient({ userName })
  const session = client.createSession('team')
  return { client, session, poll: session.openJsonDoc<{ votes: number }>('poll') }
})

async function show(moment: string): Promise<void> {
  await sim.settle()
  const roots = await sim.until(Promise.all(peers.map(({ session }) => session.merkleRoot())))
  const votes = peers.map(({ poll }) => poll.get('votes') ?? 0).join(', ')
  console.log(`${moment}: votes ${votes}; Merkle roots: ${new Set(roots).size}`)
}

await show('Linked')
const clients = peers.map(({ client }) => client)
sim.partition(clients.slice(0, 1), clients.slice(1))
for (const { poll } of peers) poll.increment('votes')
await show('Split')
sim.heal()
await show('Healed')

await sim.close()
