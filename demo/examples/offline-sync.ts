// A laptop edits offline, restarts from its storage, and catches up with a desktop that edited meanwhile.
import { Client, MemoryStorage, MemoryTransport } from 'reconverge'

const initial = 'Milk\nEggs\n'
const disk = new MemoryStorage() // A browser uses IndexedDB by default.

const offline = new Client({ userName: 'Ada', storage: disk })
const draft = offline.createSession('home').openTextDoc('shopping', { initial })
await draft.loaded
draft.insert(draft.length, 'Bread\n')
await offline.close()

const desktopLink = new MemoryTransport()
const desktop = new Client({ userName: 'Bob', transport: desktopLink })
const desktopList = desktop.createSession('home').openTextDoc('shopping', { initial })
await desktopList.loaded
desktopList.delete(0, 'Milk\n'.length)

const laptopLink = new MemoryTransport()
const laptop = new Client({ userName: 'Ada', storage: disk, transport: laptopLink })
const session = laptop.createSession('home')
const laptopList = session.openTextDoc('shopping', { initial })
await laptopList.loaded

function show(moment: string): void {
  const [onLaptop, onDesktop] = [laptopList, desktopList].map((list) => list.getText().trim().split('\n'))
  console.log(`${moment}: the laptop has ${onLaptop?.join(', ')}; the desktop has ${onDesktop?.join(', ')}`)
}

show('Apart')
laptopLink.connectTo(desktopLink)
await session.whenSynced()
show('Synced')

await Promise.all([laptop.close(), desktop.close()])
