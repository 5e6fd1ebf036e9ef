import {
  type ComputedRef,
  type DefineSetupFnComponent,
  defineComponent,
  getCurrentInstance,
  type InjectionKey,
  inject,
  type MaybeRefOrGetter,
  provide,
  toValue,
} from 'vue'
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
import { useSource } from './use-source.ts'

type SessionRef = ComputedRef<Session | undefined>

const SESSION: InjectionKey<SessionRef> = Symbol('reconverge session')
/** Vue's `inject` doesn't see what the same component has provided. */
const ownSessions = /* @__PURE__ */ new WeakMap<object, SessionRef>()

/**
 * Opens a session while this component is mounted, for the composables in it and below it. A session that the app
 * opened itself stays open. A bad id or key goes to `onErrorCaptured`.
 */
export function provideSession(
  client: MaybeRefOrGetter<Client>,
  sessionId: MaybeRefOrGetter<string>,
  options?: MaybeRefOrGetter<SessionOptions | undefined>,
): ComputedRef<Session | undefined> {
  const component = currentComponent()
  const inputs = (): SessionInputs => sessionInputs(toValue(client), toValue(sessionId), toValue(options))
  const session = useSource(undefined, inputs, sessionSource)
  provide(SESSION, session)
  ownSessions.set(component, session)
  return session
}

export interface SessionProviderProps {
  /** Make it once, outside any component. */
  client: Client
  sessionId: string
  /** Compared by value. Another key or password closes the session and opens it anew. */
  options?: SessionOptions
}

/** `provideSession` as a component, for what is in its slot. */
export const SessionProvider: DefineSetupFnComponent<SessionProviderProps> = /* @__PURE__ */ defineComponent(
  (props: SessionProviderProps, { slots }) => {
    provideSession(
      () => props.client,
      () => props.sessionId,
      () => props.options,
    )
    return () => slots.default?.()
  },
  { name: 'SessionProvider', props: ['client', 'sessionId', 'options'] },
)

/** The provided session. Undefined on a server and in the first render. */
export function useSession(): ComputedRef<Session | undefined> {
  const session = ownSessions.get(currentComponent()) ?? inject(SESSION, undefined)
  if (session) return session
  throw new SdkError(
    'InvalidArgument',
    "reconverge's composables need a <SessionProvider> above them, or provideSession()",
  )
}

/** The session's status. Undefined until there is a session. */
export function useStatus(): ComputedRef<SessionStatus | undefined> {
  const session = useSession()
  return useSource(undefined, () => [session.value], statusSource)
}

/** Everyone in the session, the local user first. */
export function usePresence(): ComputedRef<readonly UserPresenceInfo[]> {
  const session = useSession()
  return useSource(NOBODY, () => [session.value], presenceSource)
}

/** The cursors in one document, the local one too. They are kept up to date as the text changes. */
export function useCursors(documentId: MaybeRefOrGetter<string>): ComputedRef<readonly CursorInfo[]> {
  const session = useSession()
  return useSource(NOBODY, () => [session.value, toValue(documentId)], cursorsSource)
}

function currentComponent(): object {
  const component = getCurrentInstance()
  if (component) return component
  throw new SdkError('InvalidArgument', "reconverge's composables must be called in a component's setup")
}
