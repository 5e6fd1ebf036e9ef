export type { DocumentState } from '../core/document-sources.ts'
export { useJsonDoc, useRichTextDoc, useTextDoc, useYDoc } from './documents.ts'
export {
  SessionProvider,
  type SessionProviderProps,
  useCursors,
  usePresence,
  useSession,
  useStatus,
} from './session.ts'
