import { checkId } from '../base/arguments.ts'
import { quote, SdkError } from '../base/errors.ts'

/**
 * Starts the ids of documents that the kit keeps for itself. They are stored and synced like any other, also by
 * peers of the first release. U+FDD0 is a code point that Unicode sets aside for internal use, so no text has it.
 */
export const HIDDEN_PREFIX = '\uFDD0reconverge:'

export function isHiddenId(id: string): boolean {
  return id.startsWith(HIDDEN_PREFIX)
}

/** For a document id that the app gives. */
export function checkDocumentId(name: string, id: unknown): asserts id is string {
  checkId(name, id)
  if (isHiddenId(id)) throw new SdkError('InvalidArgument', `${name} is ${quote(id)}, which is reserved`)
}
