import { addTodo, readTodos } from '../shared/editors/todos.ts'
import { formatBytes } from '../shared/format.ts'
import type { Lab } from './lab.ts'
import type { LabPeer } from './lab-peer.ts'

export const STEPS = ['Split', 'Edit', 'Heal', 'Converge'] as const
export type Step = (typeof STEPS)[number]

const KEYSTROKE_MS = 55
/** Time to read a caption. */
const READING_MS = 2400
const POLL_MS = 100
/** Far longer than links take on one machine. After it the story says that it is stuck. */
const GIVE_UP_MS = 30_000

/** Splits the network, edits on both sides, heals it and waits for equal roots. Rejects if `signal` aborts. */
export async function playStory(
  lab: Lab,
  signal: AbortSignal,
  tell: (step: Step, caption: string) => void,
): Promise<void> {
  const [near, far] = [lab.peers[0], lab.peers.at(-1)]
  if (!near || !far) return
  const pause = async (ms: number): Promise<void> => {
    await new Promise((resolve) => setTimeout(resolve, ms))
    signal.throwIfAborted()
  }
  const until = async (what: string, isDone: () => boolean): Promise<void> => {
    for (let waited = 0; !isDone(); waited += POLL_MS) {
      if (waited > GIVE_UP_MS) throw new Error(`it is still waiting for ${what}`)
      await pause(POLL_MS)
    }
  }
  const allAgree = (): boolean => lab.peers.every(({ root }) => root !== '' && root === near.root)

  lab.mendEverything()
  tell('Split', 'First, everyone links up and agrees.')
  await until('the peers to link', () => near.isLinkedTo(far) && allAgree())
  lab.setSplit(true)
  tell('Split', `The network splits. Nothing passes between ${near.name} and ${far.name} any more.`)
  await until('the split', () => !near.run.session.peers().some(({ peerId }) => peerId === far.peerId))
  await pause(READING_MS)

  tell('Edit', 'Both sides go on working, in the same three documents. Watch the roots change colour.')
  await Promise.all([editNearSide(near, pause), editFarSide(far, pause)])
  await pause(READING_MS)

  tell('Heal', 'The network heals. Peers compare their Merkle roots, and send only what differs.')
  await pause(READING_MS / 2)
  lab.setSplit(false)
  await until('equal roots', allAgree)
  await pause(READING_MS / 2)
  const cost = far.lastRepairBytes ? ` Catching up took ${far.name} ${formatBytes(far.lastRepairBytes)}.` : ''
  tell('Converge', `One root again, and every edit from both sides is there.${cost}`)
}

type Pause = (ms: number) => Promise<void>

async function editNearSide(peer: LabPeer, pause: Pause): Promise<void> {
  await typeAtEnd(peer, '\nI will bring the kite.', pause)
  markWords(peer, 'last ferry', 'bold')
  await pause(READING_MS / 3)
  const { todos } = peer.run
  const count = readTodos(todos).length
  if (count > 1) todos.move('items', count - 1, 0)
}

async function editFarSide(peer: LabPeer, pause: Pause): Promise<void> {
  await typeAtEnd(peer, '\nLunch is on me.', pause)
  markWords(peer, 'ferry leaves at dusk', 'italic')
  await pause(READING_MS / 3)
  const { todos } = peer.run
  const count = readTodos(todos).length
  // The very item that the other side moves.
  if (count > 0) todos.set(['items', count - 1, 'done'], true)
  addTodo(todos, 'Pack sunscreen')
}

async function typeAtEnd(peer: LabPeer, text: string, pause: Pause): Promise<void> {
  for (const character of text) {
    const { notes, session } = peer.run
    notes.insert(notes.length, character)
    session.awareness.setCursor(notes.id, notes.length)
    await pause(KEYSTROKE_MS)
  }
}

function markWords({ run: { page, session } }: LabPeer, words: string, type: 'bold' | 'italic'): void {
  const start = page.getText().indexOf(words)
  if (start < 0) return
  page.format(start, start + words.length, { type })
  session.awareness.setSelection(page.id, start, start + words.length)
}
