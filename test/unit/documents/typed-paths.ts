// Compiled by typed-paths.test.ts, and never run.

import type { JsonObject, JsonValue } from '../../../src/base/json.ts'
import type { Session } from '../../../src/client/session.ts'
import { JsonDoc } from '../../../src/documents/json/json-doc.ts'

interface Todo {
  title: string
  done?: boolean
}
interface Board {
  todos: Todo[]
  views: number
  owner: { name: string } | null
  scores: Record<string, number>
  'a.b': string
  extra: JsonValue
}

declare const index: number
declare const anyPath: string
const board = new JsonDoc<Board>('board')

board.root() satisfies Board
board.get('todos.0.title') satisfies string | undefined
board.get(['todos', index]) satisfies Todo | undefined
board.get(anyPath) satisfies JsonValue | undefined
board.set(`todos.${index}.done`, true)
board.set('owner.name', 'Ada')
board.set('owner', null)
board.set(['a.b'], 'x')
board.set(['scores', anyPath], 1)
board.set(`scores.${anyPath}`, 1)
board.set('extra.any.depth', [1])
board.push('todos', { title: 'x' })
board.insert('todos', 0, { title: 'x' })
board.move('todos', 0, 1)
board.increment('scores.ada')
board.delete('todos.0')

// @ts-expect-error: no such field
board.get('todos.0.titel')
// @ts-expect-error: no such field
board.delete(['view'])
// @ts-expect-error: the wrong type
board.set('views', 'many')
// @ts-expect-error: the wrong type
board.push('todos', { name: 'x' })
// @ts-expect-error: not a list
board.move('views', 0, 1)
// @ts-expect-error: not a number
board.increment('todos.0.title')

const untyped = new JsonDoc('any')
untyped.set('a.b.0', { c: [null] })
untyped.set([], { a: 1 })
untyped.push('list', 1, 'two')
untyped.push(anyPath, {})
untyped.increment(['a', index])
untyped.get('a.b') satisfies JsonValue | undefined
// @ts-expect-error: not JSON
untyped.set('a', new Date())
// @ts-expect-error: not JSON
untyped.set('a', undefined)

declare const todo: Todo
declare const dated: { when: Date }
declare const session: Session
untyped.set('a', todo)
untyped.set('a', { todos: [todo] }, { atomic: true })
untyped.update([], board.root())
untyped.push('list', todo, 1)
untyped.insert('list', 0, todo)
board.set('extra', todo)
board.update('todos', [todo])
board.subscribePath('todos.0', (value) => value satisfies Todo | undefined)
session.awareness.setData(todo)
session.sendMessage([board.root()])
session.sendMessage(new Uint8Array())
// @ts-expect-error: not JSON
untyped.set('a', dated)
// @ts-expect-error: the root is an object
untyped.update([], [todo])
// @ts-expect-error: the wrong type
board.set('scores', todo)
// @ts-expect-error: the wrong type
board.set('todos.0', { title: 'x', other: 1 })
// @ts-expect-error: not an object
session.awareness.setData([todo])
// @ts-expect-error: not an object
session.awareness.setData('text')
// @ts-expect-error: not JSON
session.sendMessage(dated)
// @ts-expect-error: not JSON
session.sendMessage({ run() {} })
// @ts-expect-error: not JSON
session.sendMessage(undefined)

export function forward<Data extends JsonObject>(data: Data, loose: unknown): void {
  session.awareness.setData(data)
  session.sendMessage(data)
  untyped.set('a', data)
  // @ts-expect-error: not known to be JSON
  session.sendMessage(loose)
}

export function generic<T>(doc: JsonDoc<T>): T {
  return doc.root()
}
