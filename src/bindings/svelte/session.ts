import { getContext, setContext } from 'svelte'
import { fromStore, type Readable } from 'svelte/store'
import { SdkError } from '../../base/errors.ts'
import type {
  Client,
  CursorInfo,
  Session,
  SessionOptions,
  SessionStatus,
  UserPresenceInfo,
} from '../../index.ts'
import {
  cursorsSource,
  NOBODY,
  presenceSource,
  type SessionInputs,
  sessionInputs,
  sessionSource,
  statusSource,
} from '../core/session-sources.ts'
import { type MaybeGetter, toValue, useSource } from './use-source.ts'

const SESSION = Symbol('reconverge session')

/**
 * Opens a session while this component is mounted, for the stores in it and below it. A session that the app opened
 * itself stays open. Options are compared by value: another key or password closes the session and opens it anew.
 */
export function provideSession(
  client: MaybeGetter<Client>,
  sessionId: MaybeGetter<string>,
  options?: MaybeGetter<SessionOptions | undefined>,
): Readable<Session | undefined> {
  const inputs = (): SessionInputs => sessionInputs(toValue(client), toValue(sessionId), toValue(options))
  return setContext(SESSION, useSource(undefined, inputs, sessionSource))
}

/** The provided session. Undefined on a server and in the first render. */
export function useSession(): Readable<Session | undefined> {
  const session = getContext<Readable<Session | undefined> | undefined>(SESSION)
  if (session) return session
  throw new SdkError(
    'InvalidArgument',
    "reconverge's stores need provideSession() in this component or one above it",
  )
}

/** The session's status. Undefined until there is a session. */
export function useStatus(): Readable<SessionStatus | undefined> {
  const session = fromStore(useSession())
  return useSource(undefined, () => [session.current], statusSource)
}

/** Everyone in the session, the local user first. */
export function usePresence(): Readable<readonly UserPresenceInfo[]> {
  const session = fromStore(useSession())
  return useSource(NOBODY, () => [session.current], presenceSource)
}

/** The cursors in one document, the local one too. They are kept up to date as the text changes. */
export function useCursors(documentId: MaybeGetter<string>): Readable<readonly CursorInfo[]> {
  const session = fromStore(useSession())
  return useSource(NOBODY, () => [session.current, toValue(documentId)], cursorsSource)
}
