import { TextDoc } from '../../src/index.ts'
import type { Patch, Trace } from './data.ts'
import { seeded } from './seeded.ts'

function typeInto(doc: TextDoc, patches: Patch[]) {
  for (const [position, count, text] of patches) {
    doc.delete(position, count)
    doc.insert(position, text)
  }
}

/** The updates that each writer of a concurrent trace made, each on exactly the ancestors that it names. */
export function recordWriters({ txns }: Trace): Uint8Array[][] {
  const count = 1 + Math.max(...new Set(txns.map(({ agent }) => agent)))
  const writers = Array.from({ length: count }, () => ({
    doc: new TextDoc('trace'),
    made: [] as number[],
    applied: Array(count).fill(0),
  }))
  const updates: Uint8Array[] = []
  const ancestry: number[][] = []
  for (const { agent, parents, patches } of txns) {
    const { doc, made, applied } = writers[agent]
    const seen = applied.map((_, other) => Math.max(0, ...parents.map((parent) => ancestry[parent][other])))
    const lacking = writers.flatMap((other, index) => other.made.slice(applied[index], seen[index]))
    for (const index of lacking.sort((a, b) => a - b)) doc.applyRemote(updates[index])
    for (const [index, count] of seen.entries()) applied[index] = count
    typeInto(doc, patches)
    made.push(updates.length)
    updates.push(doc.takePendingDeltas()[0] ?? Uint8Array.of(0, 0))
    applied[agent]++
    ancestry.push([...applied])
  }
  return writers.map(({ made }) => made.map((index) => updates[index]))
}

function randomPatch(random: ReturnType<typeof seeded>, length: number): Patch {
  const position = random.below(length + 1)
  return position < length && random.chance(0.25)
    ? [position, 1, '']
    : [position, 0, random.pick([...'abc de\n'])]
}

/** One writer's keystrokes, for where the recorded traces are missing. */
export function generateTrace(keystrokes: number): Trace {
  const random = seeded(1)
  let text = ''
  const txns = Array.from({ length: keystrokes }, () => {
    const patch = randomPatch(random, text.length)
    text = text.slice(0, patch[0]) + patch[2] + text.slice(patch[0] + patch[1])
    return { patches: [patch] }
  })
  return { endContent: text, txns }
}

/** Three writers whose updates build on each other's, and the text that they end with. */
export function generateWriters(keystrokes: number): { updates: Uint8Array[][]; endContent: string } {
  const random = seeded(2)
  const docs = [0, 1, 2].map(() => new TextDoc('trace'))
  const updates = docs.map((): Uint8Array[] => [])
  for (let step = 0; step < keystrokes; step++) {
    const writer = random.below(docs.length)
    if (random.chance(0.1)) docs[writer].merge(random.pick(docs))
    typeInto(docs[writer], [randomPatch(random, docs[writer].length)])
    updates[writer].push(...docs[writer].takePendingDeltas())
  }
  for (const other of docs) docs[0].merge(other)
  return { updates, endContent: docs[0].getText() }
}
