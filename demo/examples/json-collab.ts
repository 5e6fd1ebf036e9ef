// One person reorders a typed to-do list while another ticks off the item being moved.
import { type Client, createCollaborativeClients } from 'reconverge'

interface Board {
  todos: { title: string; done: boolean }[]
  visits: number
}

const initial: Board = {
  todos: ['Write', 'Test'].map((title) => ({ title, done: false })),
  visits: 0,
}
const [ada, bob] = createCollaborativeClients(['Ada', 'Bob']) as [Client, Client]
const session = ada.createSession('team')
const adaBoard = session.openJsonDoc('board', { initial })
const bobBoard = bob.createSession('team').openJsonDoc('board', { initial })
await Promise.all([adaBoard.loaded, bobBoard.loaded])

adaBoard.move('todos', 1, 0)
adaBoard.push('todos', { title: 'Ship', done: false })
adaBoard.increment('visits')
bobBoard.set('todos.1.done', true)
bobBoard.increment('visits')
await session.whenSynced()

for (const [name, board] of Object.entries({ Ada: adaBoard, Bob: bobBoard })) {
  const { todos, visits } = board.root()
  const list = todos.map(({ title, done }) => `[${done ? 'x' : ' '}] ${title}`).join(', ')
  console.log(`${name} sees ${visits} visits and ${list}`)
}

await Promise.all([ada.close(), bob.close()])
