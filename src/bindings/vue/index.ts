export { type DocumentRefs, useJsonDoc, useRichTextDoc, useTextDoc, useYDoc } from './documents.ts'
export {
  provideSession,
  SessionProvider,
  type SessionProviderProps,
  useCursors,
  usePresence,
  useSession,
  useStatus,
} from './session.ts'
