// Who is here, what they are doing, and a selection that stays on its word.
import { type Client, createCollaborativeClients } from 'reconverge'

const [ada, bob] = createCollaborativeClients(['Ada', 'Bob']) as [Client, Client]
const [adaSession, bobSession] = [ada.createSession('team'), bob.createSession('team')]
const initial = 'The fox jumped.'
const notes = adaSession.openTextDoc('notes', { initial })
await Promise.all([notes.loaded, bobSession.openTextDoc('notes', { initial }).loaded])
const { awareness } = adaSession

function until(holds: () => boolean): Promise<void> {
  return new Promise((resolve) => {
    const check = (): void => {
      if (!holds()) return
      unsubscribe()
      resolve()
    }
    const unsubscribe = awareness.subscribe(check)
    check()
  })
}

function showPresence(): void {
  const users = awareness.getUsers().map(({ name, status }) => `${name} (${status})`)
  console.log(`Here: ${users.sort().join(', ')}`)
  for (const { userName, selectionStart, selectionEnd } of awareness.getCursors('notes')) {
    const selected = notes.getText().slice(selectionStart, selectionEnd)
    console.log(`  ${userName} has "${selected}" selected, from ${selectionStart} to ${selectionEnd}`)
  }
}

bobSession.awareness.setStatus('typing')
bobSession.awareness.setSelection('notes', 4, 7)
await until(() => awareness.getCursors('notes').length > 0)
showPresence()

notes.insert(4, 'quick ')
showPresence()

await bob.close()
await until(() => awareness.getUsers().length === 1)
showPresence()

await ada.close()
