import { createHash } from 'node:crypto'
import { createNodeClient } from 'reconverge/node'
import { expect, onTestFinished } from 'vitest'

/** Long enough for a loaded machine; `whenSynced` restarts it whenever there is progress. */
export const SYNC_TIMEOUT_MS = 60_000

/** One member of the session `team`, with the same calls whether it runs in Chromium, Firefox or Node. */
export interface Member {
  append(documentId: string, text: string): Promise<void>
  text(documentId: string): Promise<string>
  synced(): Promise<void>
  root(): Promise<string>
  /** How each other member is reached. */
  peers(): Promise<string[]>
  status(): Promise<{ signaling: string }>
  errors(): Promise<string[]>
}

/** Also runs in pages, as text, so it uses nothing from around it. */
function makeMember(session, timeoutMs: number): Member {
  const errors = []
  session.subscribe((event) => event.type === 'error' && errors.push(event.error.code))
  return {
    async append(documentId, text) {
      const doc = session.openTextDoc(documentId)
      await doc.loaded
      doc.insert(doc.length, text)
    },
    text: async (documentId) => session.openTextDoc(documentId).getText(),
    synced: () => session.whenSynced({ timeoutMs }),
    root: () => session.merkleRoot(),
    peers: async () => session.peers().map((peer) => peer.via),
    status: async () => session.status,
    errors: async () => errors,
  }
}

export function joinInNode(config, options?): Member {
  const client = createNodeClient(config)
  onTestFinished(() => client.close())
  return makeMember(client.createSession('team', options), SYNC_TIMEOUT_MS)
}

/** `transport` holds the options of the page's `WebRTCTransport`, or is code that makes them. */
export async function joinInPage(page, transport, options = {}): Promise<Member> {
  const settings = typeof transport === 'string' ? transport : JSON.stringify(transport)
  const names = await page.evaluate(`{
    const client = new reconverge.Client({ transport: new reconverge.WebRTCTransport(${settings}) })
    window.member = (${makeMember})(client.createSession('team', ${JSON.stringify(options)}), ${SYNC_TIMEOUT_MS})
    Object.keys(member)
  }`)
  const call = (name, args) => page.evaluate(([name, args]) => window.member[name](...args), [name, args])
  return Object.fromEntries(names.map((name) => [name, (...args) => call(name, args)])) as unknown as Member
}

/** Each member writes a line, and all end with every line and one root. */
export async function expectToConverge(members: Member[], documentId = 'notes') {
  const lines = members.map((_, index) => `line ${index}`)
  await Promise.all(members.map((member, index) => member.append(documentId, `${lines[index]}\n`)))
  const options = { timeout: SYNC_TIMEOUT_MS }
  for (const member of members) {
    await expect
      .poll(async () => (await member.text(documentId)).trim().split('\n').sort(), options)
      .toEqual(lines)
  }
  const roots = () => Promise.all(members.map((member) => member.root()))
  await expect.poll(async () => new Set(await roots()).size, options).toBe(1)
}

/** Text that compresses no further than its base64, and is the same in every run. */
export function noise(length: number): string {
  return createHash('shake256', { outputLength: length }).update('seed').digest('base64').slice(0, length)
}
