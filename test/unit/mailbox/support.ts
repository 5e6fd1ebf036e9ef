import { generateKey, readOnlyKey, type SessionOptions } from 'reconverge'
import type { SimulatedClientConfig, SimulationOptions } from 'reconverge/testing'
import { expect } from 'vitest'
import { SeededRandom } from '../../../src/testing/simulation/seeded-random.ts'
import { type Person, startStory } from '../../scenarios/support/story.ts'

export const URL = 'wss://mail.example/'
export const KEY = generateKey()
export const READER_KEY = readOnlyKey(KEY)

/** A story whose people know a mailbox and, unless `signaling` is set, have no way to each other. */
export function startMailStory(options?: SimulationOptions) {
  const { sim, open } = startStory(options)
  const mailbox = sim.mailbox(URL)
  const { store } = sim.world.mailboxAt(URL)

  function arrive({ key = KEY, attachments, ...config }: SimulatedClientConfig & SessionOptions = {}) {
    return open(sim.addClient({ mailboxes: URL, signaling: false, ...config }), { key, attachments })
  }

  /** What a new device finds in the mailbox. It only reads, so it changes nothing there. */
  async function peek(id = 'notes', config?: SimulatedClientConfig) {
    const reader = arrive({ key: READER_KEY, ...config })
    await sim.until(reader.session.whenCaughtUp())
    const doc = reader.session.openTextDoc(id)
    await sim.until(doc.loaded)
    const text = doc.getText()
    await sim.until(reader.client.close())
    return text
  }

  return {
    sim,
    mailbox,
    store,
    arrive,
    peek,
    records: () => [...store.mailboxes.values()].flatMap(({ listing }) => listing),
    synced: ({ session }: Person) => sim.until(session.whenSynced()),
    /** Crashes the device, and opens the app on it again. */
    restart: async ({ client }: Person, options?: { wipeStorage: boolean }) =>
      open(await sim.restart(client, options), { key: KEY }),
  }
}

/** Takes out the errors that a story expects. There must be at least one, and all must match. */
export function expectErrors({ errors }: Person, code: string, pattern: RegExp) {
  const found = errors.splice(0).map((error) => `${error.code}: ${error.message}`)
  expect(found.length).toBeGreaterThan(0)
  for (const text of found) expect(text).toMatch(new RegExp(`^${code}: .*${pattern.source}`))
}

/** Text that hardly compresses. */
export function noise(length: number, seed = 'noise') {
  return Buffer.from(new SeededRandom(seed).bytes(length)).toString('base64').slice(0, length)
}
