export { type DocumentState, useJsonDoc, useRichTextDoc, useTextDoc, useYDoc } from './documents.ts'
export {
  SessionProvider,
  type SessionProviderProps,
  useCursors,
  usePresence,
  useSession,
  useStatus,
} from './session.ts'
