// What stock Yjs bindings keep in an awareness state. They trust it blindly, so what they get is checked here.

import * as Y from 'yjs'
import { isPlainObject } from '../base/json.ts'
import { colorOf } from './color.ts'
import { toPins } from './pins.ts'
import type { EditorState, Pins, PresenceState } from './presence-state.ts'
import { isLabel } from './user-name.ts'

export type Fields = Record<string, unknown>

/** Two hex digits of opacity, for selections. */
const SELECTION_ALPHA = '33'
const HEX_COLOR = /^#[\da-f]{6}$/i
/** Bindings paste a colour into a style, so it must be able to say nothing else. */
const CSS_COLOR = /^(#[\da-f]{3,8}|[a-z]+|(rgb|hsl)a?\([\d ,.%/]+\))$/i

const usersOfEditors = /* @__PURE__ */ new WeakMap<EditorState, unknown>()

/** The text cursor in each of the places where bindings keep it: most of them, then Monaco's, then Lexical's. */
export function cursorsIn({
  cursor,
  selection,
  focusing,
  anchorPos,
  focusPos,
}: Fields): (Pins | undefined)[] {
  return [cursor, selection, focusing && { anchor: anchorPos, head: focusPos }].map(toPins)
}

/** The `user` field for editors: what its owner's editor wrote, with the session's name and colour where that is unfit. */
export function userField(written: unknown, { name, userId }: PresenceState) {
  const user: Fields = isPlainObject(written) ? written : {}
  const color = asColor(user.color) ?? colorOf(userId)
  const colorLight = asColor(user.colorLight) ?? (HEX_COLOR.test(color) ? color + SELECTION_ALPHA : undefined)
  return { ...user, name: isLabel(user.name) ? user.name : name, color, colorLight }
}

/** The part of a local `user` field that has to be sent, since peers can work out the rest. */
export function ownPartOf(written: unknown, state: PresenceState): Fields | undefined {
  const known: Fields = userField(undefined, state)
  const own = Object.entries(isPlainObject(written) ? written : {}).filter(
    ([key, value]) => !Object.hasOwn(known, key) || (value ?? known[key]) !== known[key],
  )
  return own.length > 0 ? Object.fromEntries(own) : undefined
}

/** The name and the `#rrggbb` colour of a user's caret in one document. */
export function labelOf(
  state: PresenceState,
  editor: EditorState | undefined,
): { name: string; color: string } {
  if (editor && !usersOfEditors.has(editor)) usersOfEditors.set(editor, JSON.parse(editor.fields).user)
  const { name, color } = userField(editor && usersOfEditors.get(editor), state)
  return { name, color: HEX_COLOR.test(color) ? color : colorOf(state.userId) }
}

/** A `cursor` of the app's own shape. To a text editor it looks like one whose text hasn't arrived. */
export function asPointer(cursor: unknown): object | null {
  if (!isPlainObject(cursor)) return null
  const value = new Y.RelativePosition(null, null, Y.createID(0, Number.MAX_SAFE_INTEGER))
  return Object.defineProperties(cursor, { anchor: { value }, head: { value } })
}

function asColor(value: unknown): string | undefined {
  return typeof value === 'string' && CSS_COLOR.test(value) ? value : undefined
}
