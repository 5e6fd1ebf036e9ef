// Compiled by typed-paths.test.ts, and never run.

import type { JsonValue } from '../../../src/base/json.ts'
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

export function generic<T>(doc: JsonDoc<T>): T {
  return doc.root()
}
