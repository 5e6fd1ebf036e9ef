import { checkBoolean, checkObject, invalidArgument } from '../../base/arguments.ts'
import { quote, SdkError } from '../../base/errors.ts'
import { Session } from '../../client/session.ts'
import { type CollaborativeDoc, DocumentHandle } from '../../documents/document-handle.ts'
import { isOpenIn, Provider } from './provider.ts'

export type { Provider, ProviderEvents, ProviderStatus } from './provider.ts'

/**
 * A document in the shape that Yjs editors expect of a provider. `doc` must be open in `session`.
 *
 * With `connect: false`, `provider.doc` is a `Y.Doc` of its own that stays empty until `connect()`. Lexical needs
 * that, since it shows only what arrives after it was mounted. Otherwise `provider.doc` is `doc.ydoc`.
 */
export function createProvider(
  session: Session,
  doc: CollaborativeDoc,
  options: { connect?: boolean } = {},
): Provider {
  if (!(session instanceof Session)) throw invalidArgument('session', 'a Session', session)
  if (!(doc instanceof DocumentHandle)) throw invalidArgument('doc', 'a document from session.openYDoc', doc)
  checkObject('options', options)
  const { connect = true } = options
  checkBoolean('connect', connect)
  if (!isOpenIn(session, doc)) {
    throw new SdkError(
      'InvalidArgument',
      `Document ${quote(doc.id)} is not open in session ${quote(session.sessionId)}`,
    )
  }
  return new Provider(session, doc, connect)
}
