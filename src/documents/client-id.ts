// Yjs names each edit by its author's client id and a counter. Two `Y.Doc`s that edit one document under one id
// give different edits the same name, and then each peer keeps whichever it saw first.

import type * as Y from 'yjs'
import { type Runtime, randomUint32 } from '../base/runtime.ts'
import { parentOf } from '../replica/yjs-internals.ts'

/** Lower ids are left to the map keys of `initial`, which must lose to any edit. */
export const FIRST_EDITOR_CLIENT = 2 ** 26

const givenIds = /* @__PURE__ */ new WeakMap<Y.Doc, number>()

/** Whatever id the document came with may have been used before, by an earlier load or on another device. */
export function giveFreshClientId(ydoc: Y.Doc, runtime: Runtime): void {
  const drawn = randomUint32(runtime)
  ydoc.clientID = drawn < FIRST_EDITOR_CLIENT ? drawn + FIRST_EDITOR_CLIENT : drawn
  givenIds.set(ydoc, ydoc.clientID)
}

/** Yjs gives a subdocument its parent's id, again each time that it is loaded. This takes that back. */
export function avoidParentsClientId(ydoc: Y.Doc, runtime: Runtime): void {
  if (ydoc.clientID !== parentOf(ydoc)?.clientID) return
  const given = givenIds.get(ydoc)
  if (given === undefined) giveFreshClientId(ydoc, runtime)
  else ydoc.clientID = given
}
