import { expect } from 'vitest'
import { type Person, startStory } from '../support/story.ts'

/** A story in which "saved" and "synced" are held against what a crash leaves. */
export function startPromises(options = {}) {
  const story = startStory(options)
  const { sim } = story

  async function openRaw({ session }: Person, id = 'raw', options = {}) {
    const doc = session.openYDoc(id, options)
    await sim.until(doc.loaded)
    return doc.ydoc
  }

  /** Crashes the device, and starts it again with no network, so that only its own storage speaks. */
  async function reload({ client }: Person) {
    sim.crash(client)
    return story.open(await sim.restart(client), { connect: false })
  }

  async function expectGreen({ session }: Person) {
    await sim.until(session.flush())
    await sim.until(session.whenSynced())
    expect(session.status).toMatchObject({ storage: 'saved', sync: 'synced' })
  }

  /** Takes the errors that were reported, and returns their messages. */
  const takeErrors = ({ errors }: Person) => errors.splice(0).map(({ message }) => message)

  return { ...story, openRaw, reload, expectGreen, takeErrors }
}
