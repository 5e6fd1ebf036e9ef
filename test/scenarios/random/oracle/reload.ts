import type { Client } from 'reconverge'
import { createSimulation, type Simulation } from 'reconverge/testing'
import * as Y from 'yjs'
import { HISTORY_ID } from '../documents.ts'
import { MAILBOX_URL } from '../mailbox.ts'
import type { Workload } from '../workloads.ts'
import { Picture } from './picture.ts'

export type Disk = Map<string, Uint8Array>

/** What a crash of `client` would leave now. */
export function copyDisk(sim: Simulation, client: Client): Disk {
  return new Map(sim.deviceOf(client).disk.entries)
}

/** The mailbox as it is now. Calling the result gives the disk of a new device that has fetched all of that. */
export function copyMailbox(sim: Simulation, workload: Workload): () => Promise<Disk> {
  const mailboxes = new Map(sim.world.mailboxAt(MAILBOX_URL).store.mailboxes)
  return async () => {
    const later = createSimulation()
    later.world.mailboxAt(MAILBOX_URL).store.mailboxes = new Map(mailboxes)
    const client = later.addClient({ signaling: false, mailboxes: MAILBOX_URL })
    await later.until(workload.startApp(client, false).session.whenCaughtUp())
    await later.close()
    return copyDisk(later, client)
  }
}

/** Starts the app alone on `disk`. */
export function startOn(disk: Disk, workload: Workload) {
  const sim = createSimulation()
  const client = sim.addClient({ signaling: false })
  for (const [key, value] of disk) sim.deviceOf(client).disk.entries.set(key, value)
  return { sim, app: workload.startApp(client, false) }
}

/** What the app shows when it starts alone on `disk`. Rejects if it gets an error. */
export async function reload(disk: Disk, workload: Workload) {
  const { sim, app } = startOn(disk, workload)
  const errors: Error[] = []
  app.session.subscribe((event) => event.type === 'error' && errors.push(event.error))

  // Opened as plain Yjs first, so that no `initial` content can stand in for what was lost.
  const pictures = new Map<string, Picture>()
  for (const id of app.documentIds) {
    const doc = app.session.openYDoc(id, { ydoc: id === HISTORY_ID ? new Y.Doc({ gc: false }) : undefined })
    await sim.until(doc.loaded)
    pictures.set(id, new Picture(doc.ydoc))
    app.session.closeDoc(id)
  }
  const contents = await sim.until(app.readAll())
  await sim.close()
  if (errors.length > 0) throw new Error(`Reloading reported: ${errors[0].message}`, { cause: errors[0] })
  return { pictures, contents }
}
