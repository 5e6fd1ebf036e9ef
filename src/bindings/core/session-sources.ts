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

/** Keeps a session open. It takes the options one by one, so that a framework can compare them by value. */
export function sessionSource(
  client: Client,
  id: string,
  key: SessionOptions['key'],
  password: SessionOptions['password'],
  connect: SessionOptions['connect'],
): Source<Session | undefined> {
  return (show) => {
    const { value, release } = hold({
      owner: client,
      id,
      variant: JSON.stringify([key, password]),
      isOpen: () => client.getSession(id) !== undefined,
      open: () => client.createSession(id, { key, password, connect }),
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
