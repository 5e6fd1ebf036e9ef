import { createContext, createElement, type ReactElement, type ReactNode, useContext, useMemo } from 'react'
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
  sessionInputs,
  sessionSource,
  statusSource,
} from '../core/session-sources.ts'
import { useSource } from './use-source.ts'

const NO_PROVIDER = Symbol('no provider')
const SessionContext = /* @__PURE__ */ createContext<Session | undefined | typeof NO_PROVIDER>(NO_PROVIDER)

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
  const inputs = sessionInputs(client, sessionId, options)
  const source = useMemo(() => sessionSource(...inputs), inputs)
  // A hidden provider leaves its session, or peers would go on seeing a user who has moved to another page.
  return createElement(SessionContext.Provider, { value: useSource(undefined, source, 'stop') }, children)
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
  const source = useMemo(() => statusSource(session), [session])
  return useSource<SessionStatus | undefined>(undefined, source, 'keep')
}

/** Everyone in the session, the local user first. */
export function usePresence(): readonly UserPresenceInfo[] {
  const session = useSession()
  const source = useMemo(() => presenceSource(session), [session])
  return useSource<readonly UserPresenceInfo[]>(NOBODY, source, 'keep')
}

/** The cursors in one document, the local one too. They are kept up to date as the text changes. */
export function useCursors(documentId: string): readonly CursorInfo[] {
  const session = useSession()
  const source = useMemo(() => cursorsSource(session, documentId), [session, documentId])
  return useSource<readonly CursorInfo[]>(NOBODY, source, 'keep')
}
