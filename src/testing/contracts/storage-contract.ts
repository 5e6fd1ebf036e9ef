import { checkFunction } from '../../base/arguments.ts'
import type { StorageAdapter } from '../../storage/adapters/storage-adapter.ts'
import { type ContractCheck, expectEqual, pattern } from './contract.ts'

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

/** What reconverge relies on in a `StorageAdapter`. `create` must give an empty one each time. */
export function storageContract(create: () => StorageAdapter | Promise<StorageAdapter>): ContractCheck[] {
  checkFunction('create', create)
  return Object.entries(RULES).map(([name, rule]) => ({
    name,
    run: async () => {
      const storage = await create()
      try {
        await rule(storage)
      } finally {
        await storage.close?.()
      }
    },
  }))
}
