import { addTodo, readTodos } from '../shared/editors/todos.ts'
import { formatBytes } from '../shared/format.ts'
import type { Lab } from './lab.ts'
import type { LabPeer } from './lab-peer.ts'
import { READING_MS, type Stage, type Story } from './story.ts'

/** Splits the network, edits on both sides, heals it and waits for equal roots. */
export const splitStory: Story = {
  title: 'Play the story',
  steps: ['Split', 'Edit', 'Heal', 'Converge'],
  play,
}

async function play(lab: Lab, stage: Stage): Promise<void> {
  const [near, far] = [lab.peers[0], lab.peers.at(-1)]
  if (!near || !far) return
  const allAgree = (): boolean => lab.peers.every(({ root }) => root !== '' && root === near.root)

  lab.mendEverything()
  stage.tell('Split', 'First, everyone links up and agrees.')
  // A mailbox would carry edits across the split.
  await lab.setMailbox(false)
  await stage.until('the peers to link', () => near.isLinkedTo(far) && allAgree())
  lab.setSplit(true)
  stage.tell('Split', `The network splits. Nothing passes between ${near.name} and ${far.name} any more.`)
  await stage.until('the split', () => !near.run.session.peers().some(({ peerId }) => peerId === far.peerId))
  await stage.pause(READING_MS)

  stage.tell('Edit', 'Both sides go on working, in the same three documents. Watch the roots change colour.')
  await Promise.all([editNearSide(near, stage), editFarSide(far, stage)])
  await stage.pause(READING_MS)

  stage.tell('Heal', 'The network heals. Peers compare their Merkle roots, and send only what differs.')
  await stage.pause(READING_MS / 2)
  lab.setSplit(false)
  await stage.until('equal roots', allAgree)
  await stage.pause(READING_MS / 2)
  const cost = far.lastRepairBytes ? ` Catching up took ${far.name} ${formatBytes(far.lastRepairBytes)}.` : ''
  stage.tell('Converge', `One root again, and every edit from both sides is there.${cost}`)
}

async function editNearSide(peer: LabPeer, stage: Stage): Promise<void> {
  await stage.typeAtEnd(peer, '\nI will bring the kite.')
  markWords(peer, 'last ferry', 'bold')
  await stage.pause(READING_MS / 3)
  const { todos } = peer.run
  const count = readTodos(todos).length
  if (count > 1) todos.move('items', count - 1, 0)
}

async function editFarSide(peer: LabPeer, stage: Stage): Promise<void> {
  await stage.typeAtEnd(peer, '\nLunch is on me.')
  markWords(peer, 'ferry leaves at dusk', 'italic')
  await stage.pause(READING_MS / 3)
  const { todos } = peer.run
  const count = readTodos(todos).length
  // The very item that the other side moves.
  if (count > 0) todos.set(['items', count - 1, 'done'], true)
  addTodo(todos, 'Pack sunscreen')
}

function markWords({ run: { page, session } }: LabPeer, words: string, type: 'bold' | 'italic'): void {
  const start = page.getText().indexOf(words)
  if (start < 0) return
  page.format(start, start + words.length, { type })
  session.awareness.setSelection(page.id, start, start + words.length)
}
