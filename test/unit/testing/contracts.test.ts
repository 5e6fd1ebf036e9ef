import { createNetwork, MemoryStorage } from 'reconverge'
import { LevelStorage } from 'reconverge/node'
import { type ContractCheck, storageContract, transportContract } from 'reconverge/testing'
import { describe, expect, test } from 'vitest'
import { SimulatedDisk } from '../../../src/testing/simulation/simulated-disk.ts'
import { World } from '../../../src/testing/simulation/world.ts'
import { temporaryFolder } from '../../support/processes.ts'

describe.each([
  ['MemoryStorage', () => new MemoryStorage()],
  ['LevelStorage', async () => new LevelStorage(await temporaryFolder())],
  ['the simulated disk', () => new SimulatedDisk(() => 0).adapterFor(new World(1, 0).addHost())],
])('%s', (_, create) => {
  for (const { name, run } of storageContract(create)) test(name, run)
})

async function brokenRules(checks: ContractCheck[]) {
  const outcomes = await Promise.allSettled(checks.map(({ run }) => run()))
  return checks.filter((_, index) => outcomes[index].status === 'rejected').map(({ name }) => name)
}

test('the storage contract catches an adapter that hands out its own arrays', async () => {
  const create = () => {
    const map = new Map<string, Uint8Array>()
    return {
      get: async (key) => map.get(key),
      set: async (key, value) => void map.set(key, value),
      remove: async (key) => void map.delete(key),
      keys: async (prefix) => [...map.keys()].filter((key) => key.startsWith(prefix)),
    }
  }
  expect(await brokenRules(storageContract(create))).toEqual([
    expect.stringContaining('changes with neither'),
  ])
})

test('the storage contract catches a getMany that reads the whole range of its keys', async () => {
  const create = () => {
    const storage = new MemoryStorage()
    const getMany = async (keys: string[]) => {
      const [first, last] = [keys.toSorted().at(0), keys.toSorted().at(-1)]
      const range = (await storage.keys('')).filter((key) => key >= first && key <= last)
      return new Map(await Promise.all(range.map(async (key) => [key, await storage.get(key)] as const)))
    }
    return Object.assign(storage, { getMany })
  }
  expect(await brokenRules(storageContract(create))).toEqual([expect.stringContaining('getMany')])
})

test('the transport contract catches a transport that cuts long frames', async () => {
  const createPair = () => {
    const [a, b] = createNetwork(2)
    const send = a.send.bind(a)
    a.send = (peerId, frame) => send(peerId, frame.subarray(0, 16_000))
    return [a, b] as const
  }
  expect(await brokenRules(transportContract(createPair))).toHaveLength(3)
})
