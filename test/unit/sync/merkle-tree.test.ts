import { sha256 } from '@noble/hashes/sha2.js'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { utf8 } from '../../../src/base/bytes.ts'
import { BRANCHES, MerkleTree } from '../../../src/sync/merkle-tree.ts'

const leaf = (text: string) => sha256(utf8(text))
const treeOf = (leaves: Iterable<[string, Uint8Array]>) => {
  const tree = new MerkleTree()
  for (const [id, hash] of leaves) tree.set(id, hash)
  return tree
}

test('the root depends on the content alone, whatever was set, replaced and removed on the way', () => {
  const step = fc.tuple(fc.nat(60), fc.option(fc.nat(2)))
  fc.assert(
    fc.property(fc.array(step, { maxLength: 300, size: 'max' }), (steps) => {
      const tree = new MerkleTree()
      const content = new Map<string, Uint8Array>()
      for (const [number, version] of steps) {
        const id = `doc-${number}`
        if (version === null) content.delete(id)
        else content.set(id, leaf(`${id} ${version}`))
        tree.set(id, content.get(id))
        tree.hashAt('')
      }
      expect(tree.hashAt('')).toEqual(treeOf([...content].reverse()).hashAt(''))
      expect(tree.countAt('')).toBe(content.size)
    }),
    { seed: 1, numRuns: 40 },
  )
})

test('one changed leaf changes exactly one child at each level', () => {
  const leaves = Array.from({ length: 600 }, (_, index): [string, Uint8Array] => [
    `${index}`,
    leaf(`${index}`),
  ])
  const [before, after] = [treeOf(leaves), treeOf([...leaves, ['42', leaf('other')]])]
  let prefix = ''
  for (let depth = 0; depth < 5; depth++) {
    const differing = BRANCHES.filter(
      (digit) => `${before.hashAt(prefix + digit)}` !== `${after.hashAt(prefix + digit)}`,
    )
    expect(differing).toHaveLength(1)
    prefix += differing[0]
  }
  expect(after.entriesAt(prefix).map(({ id }) => id)).toEqual(['42'])
})
