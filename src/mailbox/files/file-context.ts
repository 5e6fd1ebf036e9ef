import type { SessionFiles } from '../../attachments/session-files.ts'
import type { LinkContext } from '../context.ts'
import type { Conversation } from '../conversation.ts'
import type { FileIndex } from './file-index.ts'

/** What the parts of one `FileExchange` share. */
export interface FileContext extends LinkContext {
  readonly files: SessionFiles
  readonly index: FileIndex
  readonly conversation: Conversation
  /** There may be work. */
  wake(): void
}
