import { createHash } from 'node:crypto'
import { create, uint32 } from 'lib0/prng'
import { expect, test } from 'vitest'
import * as Y from 'yjs'
import { deferred } from '../../../src/base/deferred.ts'
import { MemoryStorage } from '../../../src/storage/adapters/memory-storage.ts'
import { copyOf, editor, nextTask, openStore, storedText, watched } from './support.ts'

const isWrite = ({ method }) => method === 'set' || method === 'remove'

/** The leaf as docs/storage.md defines it, computed without the code under test. */
function leafOf(id: string, doc: Y.Doc) {
  if (doc.store.clients.size === 0) return undefined
  const hash = createHash('sha256').update(Uint8Array.of(0, id.length)).update(id)
  return new Uint8Array(hash.update(Y.encodeSnapshot(Y.snapshot(doc))).digest())
}

/** Opens what a crash left, and returns the text after checking the leaf that the start-up believed. */
async function recover(storage: MemoryStorage, where: string) {
  const { store, errors } = openStore(storage)
  await store.ready
  const believed = store.leaf('doc')
  const { doc, text } = await editor(store, 'doc')
  expect(believed, where).toEqual(leafOf('doc', doc))
  expect(errors(), where).toEqual([])
  await store.close()
  return text.toString()
}

test.each([
  { writers: 1, seed: 1, faults: false },
  { writers: 1, seed: 2, faults: true },
  { writers: 2, seed: 3, faults: false },
  { writers: 2, seed: 4, faults: true },
])('a crash after any storage step keeps every flushed edit: %o', async ({ writers, seed, faults }) => {
  const generator = create(seed)
  const random = () => uint32(generator, 0, 0xffff)
  const disk = new MemoryStorage()
  const state = { kept: new Set<string>(), removed: new Set<string>() }
  const crashes = []
  let turn = Promise.resolve()
  let removals = 0

  const write = async (writer: number) => {
    const adapter = watched(disk)
    const turns = []
    const maybeFail = () => {
      if (faults && random() % 16 === 0) throw new Error('a passing fault')
    }
    // Writes land one at a time in a shuffled order, and the disk is copied after each.
    adapter.before = async (call) => {
      for (let tasks = random() % 4; tasks > 0; tasks--) await nextTask()
      if (!isWrite(call)) return
      maybeFail()
      const [previous, mine] = [turn, deferred()]
      turn = mine.promise
      await previous
      turns.push(mine)
    }
    adapter.after = async (call) => {
      if (!isWrite(call)) return
      if (call.method === 'remove') removals++
      crashes.push({ disk: await copyOf(disk), kept: new Set(state.kept), removed: new Set(state.removed) })
      turns.shift().resolve()
      maybeFail()
    }
    for (let life = 0; life < 2; life++) {
      const { store, runtime } = openStore(adapter)
      const { text, append } = await editor(store, 'doc')
      // Large enough that small records are first merged among themselves.
      if (life === 1) append('.'.repeat(20_000))
      for (let edit = 0; edit < 40; edit++) {
        const word = `<${writer}-${life}-${edit}>`
        const victim = edit % 5 === 4 ? `<${writer}-${life}-${edit - 3}>` : undefined
        append(word)
        if (victim) {
          state.kept.delete(victim)
          for (const crash of crashes.slice(-1)) crash.kept.delete(victim)
          text.delete(text.toString().indexOf(victim), victim.length)
        }
        while (
          !(await store.flush().then(
            () => true,
            () => false,
          ))
        )
          await runtime.advance(1000)
        // A crash before the next write finds the disk as the last one left it.
        for (const known of [state, crashes.at(-1)]) {
          known.kept.add(word)
          if (victim) known.removed.add(victim)
        }
      }
      await store.close()
    }
  }
  await Promise.all(Array.from({ length: writers }, (_, writer) => write(writer)))

  expect(removals).toBeGreaterThan(40 * writers)
  for (const [step, { disk, kept, removed }] of crashes.entries()) {
    const where = `seed ${seed}, step ${step}`
    const words = new Set((await recover(disk, where)).match(/<.*?>/g))
    expect(
      [...kept].filter((word) => !words.has(word)),
      where,
    ).toEqual([])
    expect(
      [...removed].filter((word) => words.has(word)),
      where,
    ).toEqual([])
  }
})

test('a load racing a compaction at every pair of steps reads every edit', async () => {
  const original = new MemoryStorage()
  const { store } = openStore(original)
  const { append, text } = await editor(store, 'doc')
  for (let edit = 0; edit < 9; edit++) {
    append(`<${edit}>`)
    await store.flush()
  }
  // Loading nine records compacts them: one write and nine removals.
  const STEPS = 10
  let relisted = 0

  for (let head = 0; head <= STEPS; head++) {
    for (let burst = 1; head + burst <= STEPS; burst++) {
      for (let readerStep = 0; readerStep <= STEPS; readerStep++) {
        const disk = await copyOf(original)
        const [compactor, reader] = [watched(disk), watched(disk)]
        const held = []
        compactor.before = (call) => isWrite(call) && new Promise((resolve) => held.push(resolve))
        const compact = async (steps: number) => {
          for (let step = 0; step < steps; step++) {
            while (held.length === 0) await nextTask()
            held.shift()()
          }
          await nextTask()
        }
        await editor(openStore(compactor).store, 'doc')
        await compact(head)
        let calls = 0
        let raced: Promise<void>
        reader.before = () => {
          if (calls++ === readerStep) raced = compact(burst)
          return raced
        }
        const { store, errors } = openStore(reader)
        const loaded = await editor(store, 'doc')
        const where = `${head} steps before, ${burst} more at the reader's call ${readerStep}`
        expect(loaded.text.toString(), where).toBe(text.toString())
        expect(store.leaf('doc'), where).toEqual(leafOf('doc', loaded.doc))
        expect(errors(), where).toEqual([])
        await nextTask()
        expect(await recover(await copyOf(disk), where), where).toBe(text.toString())
        if (reader.count('keys') > 1) relisted++
      }
    }
  }
  expect(relisted).toBeGreaterThan(100)
})

test('updates that came out of order survive a restart and a compaction', async () => {
  const author = new Y.Doc()
  const updates = []
  author.on('update', (bytes) => updates.push({ encoding: 1, bytes }))
  for (let edit = 0; edit < 80; edit++) author.getText('text').insert(edit, String(edit % 10))
  author.getText('text').delete(0, 5)

  const disk = new MemoryStorage()
  const first = openStore(disk).store
  const { replica } = await editor(first, 'doc')
  for (const update of updates.slice(1).reverse()) {
    replica.apply(update, 'peer')
    await first.flush()
  }
  await first.close()
  expect((await disk.keys('')).length).toBeLessThan(40)

  const second = openStore(disk).store
  const hold = await editor(second, 'doc')
  expect([second.info('doc'), second.leaf('doc')]).toEqual([undefined, undefined])
  hold.replica.apply(updates[0], 'peer')
  await second.flush()
  expect(await storedText(disk, 'doc')).toBe(author.getText('text').toString())
})
