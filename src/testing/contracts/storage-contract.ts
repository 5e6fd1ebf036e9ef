import { checkFunction, checkObject } from '../../base/arguments.ts'
import type { StorageAdapter } from '../../storage/adapters/storage-adapter.ts'
import { broken, type ContractCheck, expectEqual, pattern } from './contract.ts'

const LARGE_BYTES = 2 * 1024 * 1024
const AWKWARD_KEYS = [
  '__proto__',
  'constructor',
  'a b',
  'a/b',
  '../a',
  'A',
  'a',
  'a%2Fb',
  'é',
  '😀',
  'k'.repeat(500),
]

const RULES: Record<string, (storage: StorageAdapter) => Promise<void>> = {
  async 'a missing key reads as undefined, and can be removed'(storage) {
    expectEqual('A missing value', await storage.get('missing'), undefined)
    await storage.remove('missing')
    expectEqual('The keys of an empty store', await storage.keys(''), [])
  },
  async 'values come back as they were set: empty, small and large'(storage) {
    for (const length of [0, 1, 256, LARGE_BYTES]) {
      await storage.set(`size ${length}`, pattern(length, 1))
      expectEqual(`A value of ${length} bytes`, await storage.get(`size ${length}`), pattern(length, 1))
    }
  },
  async 'a view of a larger buffer stores only its own bytes'(storage) {
    await storage.set('key', pattern(100, 2).subarray(10, 20))
    expectEqual('The value', await storage.get('key'), pattern(100, 2).slice(10, 20))
  },
  async 'a stored value changes with neither the array that was set nor one that was read'(storage) {
    const value = pattern(8, 3)
    await storage.set('key', value)
    value.fill(0)
    ;(await storage.get('key'))?.fill(0)
    expectEqual('The value', await storage.get('key'), pattern(8, 3))
  },
  async 'set replaces, and remove takes only its key'(storage) {
    await storage.set('a', pattern(8, 4))
    await storage.set('ab', pattern(8, 5))
    await storage.set('a', pattern(4, 6))
    expectEqual('The replaced value', await storage.get('a'), pattern(4, 6))
    await storage.remove('a')
    expectEqual('The removed value', await storage.get('a'), undefined)
    expectEqual('The keys left', await storage.keys(''), ['ab'])
  },
  async 'keys lists exactly those with the prefix, taken literally'(storage) {
    const keys = ['a', 'a.', 'a.b', 'a.\uffff', 'a.😀', 'a/', 'a%', 'axb', 'b', 'ba.']
    for (const key of keys) await storage.set(key, pattern(1, 7))
    for (const prefix of ['', 'a', 'a.', 'a%', 'a_', 'a*', 'c']) {
      const expected = keys.filter((key) => key.startsWith(prefix)).sort()
      expectEqual(`keys("${prefix}")`, [...(await storage.keys(prefix))].sort(), expected)
    }
  },
  async 'any string is a key of its own'(storage) {
    for (const [index, key] of AWKWARD_KEYS.entries()) await storage.set(key, pattern(4, index))
    for (const [index, key] of AWKWARD_KEYS.entries()) {
      expectEqual(`The value of "${key}"`, await storage.get(key), pattern(4, index))
    }
    expectEqual('The keys', [...(await storage.keys(''))].sort(), [...AWKWARD_KEYS].sort())
  },
  async 'getMany, if there is one, gives the values of exactly those keys that have one'(storage) {
    if (!storage.getMany) return
    for (const [index, key] of AWKWARD_KEYS.entries()) await storage.set(key, pattern(4, index))
    const wanted = AWKWARD_KEYS.filter((_, index) => index % 3 !== 1)
    const values = await storage.getMany(['missing', ...wanted, '\uffff'], LARGE_BYTES)
    expectEqual('The keys that were read', [...values.keys()].sort(), [...wanted].sort())
    for (const [key, value] of values) {
      expectEqual(`The value of "${key}"`, value, pattern(4, AWKWARD_KEYS.indexOf(key)))
      value.fill(0)
      expectEqual(
        `The stored value of "${key}"`,
        await storage.get(key),
        pattern(4, AWKWARD_KEYS.indexOf(key)),
      )
    }
    expectEqual('The number of values for no keys', (await storage.getMany([], LARGE_BYTES)).size, 0)
    if ((await storage.getMany(wanted, 1)).size === 0)
      throw broken('getMany should read a value, however large')
  },
  async 'calls made at once all take effect'(storage) {
    const keys = Array.from({ length: 100 }, (_, index) => `key ${index}`)
    await Promise.all(keys.map((key, index) => storage.set(key, pattern(16, index))))
    const values = await Promise.all(keys.map((key) => storage.get(key)))
    expectEqual(
      'The values',
      values,
      keys.map((_, index) => pattern(16, index)),
    )
    await Promise.all(keys.map((key) => storage.remove(key)))
    expectEqual('The keys left', await storage.keys(''), [])
  },
}

/** How to make an adapter's writes fail, and to open its data again. */
export interface StorageFaults<Storage> {
  /** Makes large writes to `storage` fail, as by filling its disk. Returns a function that ends the fault. */
  breakWrites(storage: Storage): (() => unknown) | Promise<() => unknown>
  /** A new adapter on the data of `storage`, which has been closed. */
  reopen(storage: Storage): Storage | Promise<Storage>
}

/** Returns what storage has confirmed before, during and after a fault, by key. */
async function writeAroundFault<Storage extends StorageAdapter>(
  storage: Storage,
  faults: StorageFaults<Storage>,
): Promise<Map<string, Uint8Array>> {
  const confirmed = new Map<string, Uint8Array>()
  const write = async (key: string, value: Uint8Array): Promise<void> => {
    await storage.set(key, value)
    confirmed.set(key, value)
  }
  await write('before', pattern(100, 0))
  const mend = await faults.breakWrites(storage)
  const [large] = await Promise.allSettled([
    write('large', pattern(LARGE_BYTES, 1)),
    write('behind the large one', pattern(100, 2)),
  ])
  await mend()
  if (large.status === 'fulfilled') throw broken('A large write should fail after breakWrites, but resolved')
  for (let index = 0; index < 100; index++) await write(`after ${index}`, pattern(1000, index))
  return confirmed
}

/**
 * What reconverge relies on in a `StorageAdapter`. `create` must give an empty one each time. With `faults`, there
 * is one more check: that a write which succeeds after a failed one survives reopening.
 */
export function storageContract<Storage extends StorageAdapter>(
  create: () => Storage | Promise<Storage>,
  faults?: StorageFaults<Storage>,
): ContractCheck[] {
  checkFunction('create', create)
  const checks = Object.entries(RULES).map(([name, rule]) => ({
    name,
    run: async () => useAndClose(await create(), rule),
  }))
  if (faults === undefined) return checks
  checkObject('faults', faults)
  for (const name of ['breakWrites', 'reopen'] as const) checkFunction(`faults.${name}`, faults[name])
  const run = async (): Promise<void> => {
    const first = await create()
    const confirmed = await useAndClose(first, () => writeAroundFault(first, faults))
    await useAndClose(await faults.reopen(first), async (second) => {
      for (const [key, value] of confirmed) expectEqual(`The value of "${key}"`, await second.get(key), value)
    })
  }
  return [...checks, { name: 'a write that succeeds after a failed one survives reopening', run }]
}

async function useAndClose<Result>(
  storage: StorageAdapter,
  use: (storage: StorageAdapter) => Promise<Result>,
): Promise<Result> {
  try {
    return await use(storage)
  } finally {
    await storage.close?.()
  }
}
