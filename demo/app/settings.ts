import { generateKey } from 'reconverge'
import { randomId } from '../shared/format.ts'

const PREFIX = 'reconverge-app-'
const ANIMALS = ['Otter', 'Heron', 'Lynx', 'Puffin', 'Badger', 'Wren', 'Seal', 'Marten', 'Ibis', 'Hare']

function guestName(): string {
  return `Guest ${ANIMALS[Math.floor(Math.random() * ANIMALS.length)]}`
}

function remembered(name: string, make: () => string): string {
  const value = localStorage.getItem(PREFIX + name) ?? make()
  localStorage.setItem(PREFIX + name, value)
  return value
}

/** What this browser remembers besides the documents. */
export const settings = {
  userId: (): string => remembered('user-id', randomId),
  userName: (): string => remembered('user-name', guestName),
  setUserName: (name: string): void => localStorage.setItem(`${PREFIX}user-name`, name),
  /** The key of the space that this browser started. */
  ownKey: (): string => remembered('own-key', generateKey),
  /** The keys of the spaces that were shared with it. Without its key, a space's stored copy can't be found. */
  sharedKeys: (): string[] => localStorage.getItem(`${PREFIX}shared-keys`)?.split(' ') ?? [],
  addSharedKey(key: string): void {
    localStorage.setItem(`${PREFIX}shared-keys`, [...new Set([...this.sharedKeys(), key])].join(' '))
  },
}
