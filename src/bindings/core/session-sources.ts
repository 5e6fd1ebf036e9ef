import { logError } from '../../base/errors.ts'
import type {
  Client,
  CursorInfo,
  Session,
  SessionOptions,
  SessionStatus,
  UserPresenceInfo,
} from '../../index.ts'
import { hold } from './holds.ts'
import { follow, type Source } from './source.ts'

/** The users and cursors while there is no session. */
export const NOBODY: readonly never[] = []

export type SessionInputs = [
  client: Client,
  id: string,
  key: SessionOptions['key'],
  password: SessionOptions['password'],
  connect: SessionOptions['connect'],
  attachments: SessionOptions['attachments'],
  unknownOption: string | undefined,
]

/** Lists the options one by one, so that a framework can compare them by value. */
export function sessionInputs(
  client: Client,
  id: string,
  options: SessionOptions | undefined,
): SessionInputs {
  const { key, password, connect, attachments, ...others } = options ?? {}
  // With no secret, an unknown name may be a misspelt one, which `createSession` has to refuse. Beside a secret it
  // is ignored, as in the first release.
  const unknownOption = (key ?? password) === undefined ? Object.keys(others)[0] : undefined
  return [client, id, key, password, connect, attachments, unknownOption]
}

/** Keeps a session open. */
export function sessionSource(
  ...[client, id, key, password, connect, attachments, unknownOption]: SessionInputs
): Source<Session | undefined> {
  const options = { key, password, connect, attachments, ...(unknownOption && { [unknownOption]: true }) }
  return (show) => {
    const { value, release } = hold({
      owner: client,
      id,
      variant: JSON.stringify([key, password]),
      isOpen: () => client.getSession(id) !== undefined,
      open: () => client.createSession(id, options),
      close: () => void client.closeSession(id).catch(logError),
    })
    show(() => value)
    return release
  }
}

export function statusSource(session: Session | undefined): Source<SessionStatus | undefined> | undefined {
  return session && follow(session.statusChanges, () => session.status)
}

export function presenceSource(
  session: Session | undefined,
): Source<readonly UserPresenceInfo[]> | undefined {
  return session && follow(session.awareness, () => session.awareness.getUsers())
}

export function cursorsSource(
  session: Session | undefined,
  documentId: string,
): Source<readonly CursorInfo[]> | undefined {
  return session && follow(session.awareness, () => session.awareness.getCursors(documentId))
}
