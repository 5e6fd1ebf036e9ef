import { createCipheriv, createHash } from 'node:crypto'
import { startStory } from '../../scenarios/support/story.ts'

export const KB = 1024
export const CHUNK = 256 * KB
export const NOTES = { documentId: 'notes' }

/** Bytes that look random, and are the same for the same seed. */
export function noise(length: number, seed = 'a') {
  const key = createHash('sha256').update(seed).digest()
  return new Uint8Array(createCipheriv('aes-256-ctr', key, Buffer.alloc(16)).update(Buffer.alloc(length)))
}

/** Short enough to compare quickly, and to read when a test fails. */
export async function digest(content: Blob | Uint8Array) {
  const bytes = content instanceof Blob ? new Uint8Array(await content.arrayBuffer()) : content
  return `${bytes.length} bytes, ${createHash('sha256').update(bytes).digest('hex')}`
}

export const isChunkKey = (key: string) => /#attachments1\/[\w-]+\/\d+$/.test(key)

export function startFilesStory(options = {}) {
  const story = startStory(options)
  const { sim, open } = story
  const diskOf = ({ client }) => sim.deviceOf(client).disk.entries
  return {
    ...story,
    diskOf,
    chunkKeys: (person) => [...diskOf(person).keys()].filter(isChunkKey),
    attachmentKeys: (person) => [...diskOf(person).keys()].filter((key) => key.includes('#attachments1/')),
    joinWith: (userName, sessionOptions, config = {}) =>
      open(sim.addClient({ ...config, userName }), sessionOptions),
    add: ({ session }, content, options = {}) =>
      sim.until(session.attachments.add(content, { ...NOTES, ...options })),
    get: async ({ session }, id, options?) => digest(await sim.until(session.attachments.get(id, options))),
    has: ({ session }, id) => sim.until(session.attachments.has(id)),
    list: ({ session }, documentId?) => sim.until(session.attachments.list(documentId)),
    remove: ({ session }, id, options = NOTES) => sim.until(session.attachments.remove(id, options)),
    compact: ({ session }) => sim.until(session.compact()),
    /** Time passes while the device is off, which takes no heartbeats to simulate. */
    async restart(person, { afterMs = 0, ...sessionOptions } = {}) {
      sim.crash(person.client)
      await sim.advance(afterMs)
      return open(await sim.restart(person.client), sessionOptions)
    },
  }
}
