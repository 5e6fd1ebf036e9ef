import { sha256 } from '@noble/hashes/sha2.js'
import { expect } from 'vitest'
import * as Y from 'yjs'
import { systemRuntime } from '../../../src/base/runtime.ts'
import { Replica } from '../../../src/replica/replica.ts'
import { toV1 } from '../../../src/replica/update.ts'
import { seeded } from '../../support/seeded.ts'

/** Runs `check` with a generator for each seed, and names the seed that fails. SEEDS=5000 searches longer. */
export function forSeeds(count, check) {
  for (let seed = 1; seed <= Number(process.env.SEEDS ?? count); seed++) {
    try {
      check(seeded(seed))
    } catch (error) {
      error.message = `Seed ${seed}: ${error.message}`
      throw error
    }
  }
}

/** A handle as a session makes it: still loading, with a clock of its own, and with errors collected. */
export function hosted(Kind, { random, readOnly = false } = {}) {
  const clock = { now: 0 }
  const errors = []
  const runtime = { ...systemRuntime, now: () => clock.now }
  if (random) runtime.randomBytes = (length) => Uint8Array.from({ length }, () => random.below(256))
  const report = (error) => errors.push(error)
  const doc = new Kind('doc', undefined, { runtime, readOnly, report })
  const load = (stored = [], seed = undefined) => {
    const replica = new Replica(report)
    for (const update of stored) replica.apply(update, 'storage')
    doc.view.attach(replica, seed)
    return doc
  }
  return { doc, clock, errors, load }
}

export function mergeAll(...docs) {
  for (const doc of docs) docs[0].merge(doc)
  for (const doc of docs) doc.merge(docs[0])
}

/**
 * Makes each edit on a copy of `base` and merges the copies, under several draws of client ids, since
 * those break Yjs's ties. `check` gets each copy once all have merged.
 */
export function concurrently(base, edits, check) {
  forSeeds(8, (random) => {
    const docs = edits.map((edit) => {
      const doc = hosted(base.constructor, { random }).load(base.view.state())
      edit(doc)
      return doc
    })
    mergeAll(...docs)
    for (const doc of docs) {
      expect(contentOf(doc)).toEqual(contentOf(docs[0]))
      check(doc)
    }
  })
}

export function contentOf(doc) {
  if (doc.root) return doc.root()
  return doc.getSpans ? { spans: doc.getSpans(), marks: doc.getMarks() } : doc.getText()
}

/** What a session's Merkle leaf is made from. */
export function historyHash(doc) {
  doc.view.link.commit()
  return Buffer.from(sha256(Y.encodeSnapshot(Y.snapshot(doc.view.link.replica.doc)))).toString('hex')
}

/** The bytes that a late joiner gets. */
export function stateBytes(doc) {
  return Buffer.concat(doc.view.state().map(toV1))
}

export function eventsOf(doc) {
  const events = []
  doc.subscribe((event) => events.push(event))
  return events
}

export function errorOf(action) {
  try {
    action()
  } catch (error) {
    return error
  }
  throw new Error('Nothing was thrown')
}

/** `action` throws this `SdkError`, and leaves the document as it was. */
export function expectRefused(doc, action, message = /./, code = 'InvalidArgument') {
  const before = [contentOf(doc), historyHash(doc)]
  expect(errorOf(action)).toMatchObject({ name: 'SdkError', code, message: expect.stringMatching(message) })
  expect([contentOf(doc), historyHash(doc)]).toEqual(before)
}
