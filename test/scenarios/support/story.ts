import type { Client, SdkError, Session, SessionOptions, TextDoc } from 'reconverge'
import { createSimulation, type SimulatedClientConfig, type SimulationOptions } from 'reconverge/testing'
import { expect, onTestFinished } from 'vitest'

export const SECOND = 1000
export const MINUTE = 60 * SECOND
export const HOUR = 60 * MINUTE
export const DAY = 24 * HOUR

export interface Person {
  client: Client
  session: Session
  notes: TextDoc
  /** Take out those that the story expects: any left at the end fail the test. */
  errors: SdkError[]
}

/** A simulation in which people share the session "team" and its document "notes". */
export function startStory(options: SimulationOptions = {}) {
  const sim = createSimulation(options)
  const everyone: Person[] = []
  onTestFinished(async () => {
    const unexpected = everyone.flatMap(({ errors }) => errors.map(String))
    await sim.close()
    expect(unexpected).toEqual([])
  })

  /** Opens the app on a client. */
  function open(client: Client, sessionOptions?: SessionOptions): Person {
    const session = client.createSession('team', sessionOptions)
    const person = { client, session, notes: session.openTextDoc('notes'), errors: [] as SdkError[] }
    session.subscribe((event) => {
      if (event.type === 'error') person.errors.push(event.error)
    })
    everyone.push(person)
    return person
  }

  const join = (userName: string, config?: SimulatedClientConfig) =>
    open(sim.addClient({ ...config, userName }))

  /** Joins them all, and waits until they have met. */
  async function meet(...names: string[]) {
    const people = names.map((name) => join(name))
    await sim.settle()
    return people
  }

  return { sim, open, join, meet }
}

export function writeLine({ notes }: Person, line: string) {
  notes.insert(notes.length, `${line}\n`)
}

export function deleteLine({ notes }: Person, line: string) {
  notes.delete(notes.getText().indexOf(`${line}\n`), line.length + 1)
}

/** Sorted, because the order of lines written apart is arbitrary. */
export function lines({ notes }: Person) {
  return notes.getText().split('\n').filter(Boolean).sort()
}

export function areLinked(a: Person, b: Person) {
  return (
    a.client.connectedPeers().includes(b.client.peerId) && b.client.connectedPeers().includes(a.client.peerId)
  )
}

export async function expectAgreement(people: Person[]) {
  expect(new Set(people.map(({ notes }) => notes.getText())).size).toBe(1)
  expect(new Set(await Promise.all(people.map(({ session }) => session.merkleRoot()))).size).toBe(1)
}
