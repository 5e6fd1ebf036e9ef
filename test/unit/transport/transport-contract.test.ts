import { createNetwork } from 'reconverge'
import { transportContract } from 'reconverge/testing'
import { describe, test } from 'vitest'
import { World } from '../../../src/testing/simulation/world.ts'

describe('MemoryTransport', () => {
  for (const { name, run } of transportContract(() => {
    const [a, b] = createNetwork(2)
    return [a, b]
  })) {
    test(name, run)
  }
})

describe('the mesh on simulated links', () => {
  // With no latency, frames take no virtual time. Dialling does, so the clock is kept going.
  let world: World
  const checks = transportContract(() => {
    const create = () => {
      const mesh = world.createMesh(world.addHost(), { maxLinks: 12, signaling: true })
      const members = () => new Map([[mesh.localId, []]])
      const ignore = () => {}
      const room = { topic: 'topic', secret: new Uint8Array(32), members, relay: () => false }
      mesh.join({ ...room, onSignalingState: ignore, onStranger: ignore, onError: ignore })
      return mesh
    }
    return [create(), create()]
  })
  for (const { name, run } of checks) {
    test(name, async () => {
      world = new World(1, 0)
      let done = false
      const outcome = run().finally(() => {
        done = true
      })
      await Promise.all([
        outcome,
        (async () => {
          while (!done) await world.clock.run(1)
        })(),
      ])
    })
  }
})
