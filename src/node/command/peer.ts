import { resolve } from 'node:path'
import { quote } from '../../base/errors.ts'
import type { Session, SessionOptions } from '../../index.ts'
import { MAX_LINKS } from '../../transport/max-links.ts'
import { LevelStorage } from '../level-storage.ts'
import { createNodeClient } from '../node-client.ts'
import { type Command, type Flags, readEnvironment, usageError } from './flags.ts'
import { log } from './log.ts'
import { readSecretFile } from './secret-file.ts'
import { logSession } from './session-log.ts'
import { readSessionSecrets } from './session-secrets.ts'

const USAGE = 'reconverge peer --signaling URL --session ID --data DIR [FLAGS]'

export const peer: Command = {
  usage: USAGE,
  flags: {
    signaling: { value: 'URL', help: 'A signaling server', repeats: true },
    mailbox: { value: 'URL', help: 'A mailbox, for the sessions that have a key', repeats: true },
    session: { value: 'ID', help: 'A session to join', repeats: true },
    data: { value: 'DIR', help: 'The folder for the documents, made if need be' },
    'key-file': {
      value: 'FILE',
      help: 'The key: one for all sessions, or one for each, in order',
      repeats: true,
    },
    'password-file': { value: 'FILE', help: 'The password, likewise', repeats: true },
    'token-file': {
      value: 'FILE',
      help: 'The token for signaling and mailboxes, read again for each connection',
    },
    name: { value: 'NAME', help: 'The name that others see (default "Always-on peer")' },
    bind: { value: 'ADDRESS', help: 'The one local IP address that links use (default: all)' },
    ports: { value: 'FIRST-LAST', help: 'The UDP ports that links use, one each (default: any)' },
    'max-links': { value: 'N', help: 'Direct links at most (default 12)' },
  },
  environment: {
    RECONVERGE_KEY: 'The key of every session, instead of --key-file',
    RECONVERGE_PASSWORD: 'The password of every session, instead of --password-file',
    RECONVERGE_TOKEN: 'The token for signaling and mailboxes, instead of --token-file',
  },

  async start(flags) {
    const missing = [flags.text('mailbox') ? 'mailbox' : 'signaling', 'session', 'data'].find(
      (name) => flags.text(name) === undefined,
    )
    if (missing) throw usageError(`--${missing} is needed. Usage: ${USAGE}`)
    const ids = flags.all('session')
    const repeated = ids.find((id, index) => ids.indexOf(id) !== index)
    if (repeated) throw usageError(`--session ${quote(repeated)} is given twice`)
    const secrets = await readSessionSecrets(flags, ids.length)
    if (flags.text('mailbox') && !secrets.some((secret) => secret?.key)) {
      throw usageError('--mailbox serves only sessions that have a key. Give --key-file or RECONVERGE_KEY')
    }
    const directory = resolve(...flags.all('data'))

    const token = await readToken(flags)
    const storage = new LevelStorage(directory)
    const client = createNodeClient({
      userName: flags.text('name') ?? 'Always-on peer',
      signaling: flags.all('signaling'),
      mailboxes: flags.all('mailbox').map((url) => ({ url, token })),
      token,
      bindAddress: flags.text('bind'),
      portRange: readPortRange(flags),
      maxLinks: flags.integer('max-links', MAX_LINKS.lowest, MAX_LINKS.highest),
      storage,
    })
    // A session would report a folder that can't be opened and go on in memory, which is no use here.
    await storage.get('probe')
    log(`Peer ${client.peerId} keeps its data in ${JSON.stringify(directory)}`)
    await Promise.all(ids.map((id, index) => keep(client.createSession(id, secrets[index]), secrets[index])))

    return async (cause) => {
      log(`Saving, and stopping on ${cause}`)
      await client.close()
      await storage.close()
      log('Stopped. Everything is saved')
    }
  },
}

async function keep(session: Session, secret: SessionOptions | undefined): Promise<void> {
  const say = (text: string): void => log(`${quote(session.sessionId)}: ${text}`)
  logSession(session, say)
  if (!secret?.key && !secret?.password) say('no key or password is set, so whoever knows the id can join')
  if (session.readOnly) say('the key is read-only, so this peer keeps a copy but hands it to nobody')
  say(`open, documents held: ${(await session.listDocuments()).length}`)
}

async function readToken(flags: Flags): Promise<string | (() => Promise<string>) | undefined> {
  const file = flags.text('token-file')
  if (file === undefined) return readEnvironment('RECONVERGE_TOKEN')?.trim()
  const read = async (): Promise<string> => (await readSecretFile(file)).trim()
  // A wrong path should stop the command now, and not be retried for ever.
  await read()
  return read
}

function readPortRange(flags: Flags): [number, number] | undefined {
  const text = flags.text('ports')
  if (text === undefined) return undefined
  const [first = 0, last = 0] = /^\d+-\d+$/.test(text) ? text.split('-').map(Number) : []
  if (first >= 1 && first <= last && last <= 65_535) return [first, last]
  throw usageError(`--ports must be a range such as 50000-50100, but is ${quote(text)}`)
}
