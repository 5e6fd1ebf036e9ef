import type { Lab } from './lab.ts'
import { READING_MS, type Stage, type Story } from './story.ts'

/** One peer writes and leaves before another arrives. */
export const mailboxStory: Story = {
  title: 'Leave a note',
  steps: ['Alone', 'Write', 'Leave', 'Arrive'],
  play,
}

async function play(lab: Lab, stage: Stage): Promise<void> {
  const [writer, latecomer] = [lab.peers[0], lab.peers.at(-1)]
  if (!writer || !latecomer) return

  lab.mendEverything()
  stage.tell('Alone', `Everyone but ${writer.name} goes offline. There is a mailbox, which has no key.`)
  for (const peer of lab.peers) lab.setOnline(peer, peer === writer)
  await lab.setMailbox(true)
  await stage.until('the mailbox', () => writer.run.session.status.mailbox === 'saved')
  await stage.pause(READING_MS)

  stage.tell('Write', `${writer.name} writes. Each edit is sealed, signed and left in the mailbox.`)
  await stage.typeAtEnd(writer, '\nThe key is under the mat.')
  await writer.run.session.whenSynced()
  await stage.pause(READING_MS / 2)

  stage.tell(
    'Leave',
    `${writer.name} leaves too. Nobody is online, and ${latecomer.name} has not seen the note.`,
  )
  lab.setOnline(writer, false)
  await stage.pause(READING_MS * 1.5)

  stage.tell('Arrive', `${latecomer.name} comes online, and finds nobody.`)
  await stage.pause(READING_MS / 2)
  lab.setOnline(latecomer, true)
  await stage.until('equal roots', () => latecomer.root === writer.root)
  stage.tell(
    'Arrive',
    `${latecomer.name} has the note and ${writer.name}'s root, straight from the mailbox. Switch the others on when you like.`,
  )
}
