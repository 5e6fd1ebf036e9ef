import assert from 'node:assert/strict'
import { SdkError } from '../../src/base/errors.ts'
import { contentHash } from '../../src/replica/content-hash.ts'
import type { Update } from '../../src/replica/update.ts'
import { createSimulation } from '../../src/testing/index.ts'

const PATIENCE_MS = 60_000

/**
 * One device takes a damaged history. A newcomer joins it, and then one with the honest history. Whenever two
 * show different contents, one of them must have named the document in an error, and must not say `synced`.
 */
export async function expectAgreedOrNoticed(opener: string, honest: Update[], damaged: Update[]) {
  const sim = createSimulation()
  const devices = []
  for (const updates of [damaged, [], honest]) {
    const session = sim.addClient().createSession('fuzz', { connect: false })
    const device = { session, doc: session[opener]('doc'), errors: [] as string[] }
    session.subscribe((event) => event.type === 'error' && device.errors.push(event.error.message))
    await sim.until(device.doc.loaded)
    for (const update of updates) take(device.doc, update)
    devices.push(device)
    await session.connect()
    await sim.advance(PATIENCE_MS)

    for (const other of devices) {
      if (Buffer.compare(contentHash(other.doc.ydoc), contentHash(device.doc.ydoc)) === 0) continue
      const isNoticed = [device, other].some(
        ({ session, errors }) =>
          session.status.sync !== 'synced' && errors.some((it) => it.includes('"doc"')),
      )
      assert(isNoticed, 'Two devices show different contents, and neither has noticed')
    }
  }
  await sim.close()
}

function take(doc, update: Update) {
  try {
    doc.view.link.replica.apply(update, 'peer')
  } catch (error) {
    if (!(error instanceof SdkError)) throw error
  }
}
