import { createContext, createElement, type ReactElement, type ReactNode, useContext, useMemo } from 'react'
import { logError, SdkError } from '../../base/errors.ts'
import type {
  Client,
  CursorInfo,
  Session,
  SessionOptions,
  SessionStatus,
  UserPresenceInfo,
} from '../../index.ts'
import { hold } from './holds.ts'
import { type Source, useSource } from './use-source.ts'

const NO_PROVIDER = Symbol('no provider')
const SessionContext = /* @__PURE__ */ createContext<Session | undefined | typeof NO_PROVIDER>(NO_PROVIDER)
const NOBODY: readonly never[] = []

export interface SessionProviderProps {
  /** Make it once, outside any component. */
  client: Client
  sessionId: string
  /** Compared by value. Another key or password closes the session and opens it anew. */
  options?: SessionOptions
  children?: ReactNode
}

/**
 * Opens a session while it is mounted, for the hooks below it. A session that the app opened itself stays open.
 * A bad id or key goes to the nearest error boundary.
 */
export function SessionProvider({
  client,
  sessionId,
  options,
  children,
}: SessionProviderProps): ReactElement {
  const { key, password, connect } = options ?? {}
  const source = useMemo<Source<Session | undefined>>(
    () => (show) => {
      const { value, release } = hold({
        owner: client,
        id: sessionId,
        variant: JSON.stringify([key, password]),
        isOpen: () => client.getSession(sessionId) !== undefined,
        open: () => client.createSession(sessionId, { key, password, connect }),
        close: () => void client.closeSession(sessionId).catch(logError),
      })
      show(() => value)
      return release
    },
    [client, sessionId, key, password, connect],
  )
  return createElement(SessionContext.Provider, { value: useSource(undefined, source) }, children)
}

/** The provider's session. Undefined on a server and in the first render. */
export function useSession(): Session | undefined {
  const session = useContext(SessionContext)
  if (session !== NO_PROVIDER) return session
  throw new SdkError('InvalidArgument', "reconverge's hooks need a <SessionProvider> above them")
}

/** The session's status. Undefined until there is a session. */
export function useStatus(): SessionStatus | undefined {
  const session = useSession()
  const source = useMemo(() => session && follow(session.statusChanges, () => session.status), [session])
  return useSource<SessionStatus | undefined>(undefined, source)
}

/** Everyone in the session, the local user first. */
export function usePresence(): readonly UserPresenceInfo[] {
  const awareness = useSession()?.awareness
  const source = useMemo(() => awareness && follow(awareness, () => awareness.getUsers()), [awareness])
  return useSource<readonly UserPresenceInfo[]>(NOBODY, source)
}

/** The cursors in one document, the local one too. They are kept up to date as the text changes. */
export function useCursors(documentId: string): readonly CursorInfo[] {
  const awareness = useSession()?.awareness
  const source = useMemo(
    () => awareness && follow(awareness, () => awareness.getCursors(documentId)),
    [awareness, documentId],
  )
  return useSource<readonly CursorInfo[]>(NOBODY, source)
}

function follow<Value>(
  observable: { subscribe(listener: () => void): () => void },
  read: () => Value,
): Source<Value> {
  return (show) => {
    show(read)
    return observable.subscribe(() => show(read))
  }
}
