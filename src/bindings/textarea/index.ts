import { invalidArgument } from '../../base/arguments.ts'
import { quote, SdkError } from '../../base/errors.ts'
import type { TextDoc } from '../../documents/text/text-doc.ts'
import { FieldBinding } from './field-binding.ts'
import type { TextField } from './field-edits.ts'

/** Other types of input have no caret that a script can keep, or trim their value. */
const FIELD_TYPES = ['textarea', 'text', 'search', 'tel', 'password']

const bound = /* @__PURE__ */ new WeakSet<TextField>()

/**
 * Makes a textarea or a text input show and edit `doc`, in place of its own value. The caret and the selection
 * stay on their characters while peers type, and undo keys take back only one's own edits. The element is
 * read-only in a read-only session, and once `doc` is closed or deleted.
 *
 * @returns A function that unbinds the element.
 */
export function bindTextarea(element: HTMLTextAreaElement | HTMLInputElement, doc: TextDoc): () => void {
  if (typeof element?.setSelectionRange !== 'function') {
    throw invalidArgument('element', 'a textarea or an input', element)
  }
  if (!FIELD_TYPES.includes(element.type)) {
    throw new SdkError(
      'InvalidArgument',
      `An input of type ${quote(element.type)} can't be bound. Use type="text", with an inputmode for the keyboard`,
    )
  }
  if (doc?.view?.kind !== 'text') throw invalidArgument('doc', 'a TextDoc', doc)
  if (bound.has(element)) {
    throw new SdkError('InvalidArgument', 'This element is already bound to a document. Unbind it first')
  }
  let binding: FieldBinding | undefined = new FieldBinding(element, doc)
  bound.add(element)
  return () => {
    if (!binding) return
    binding.end()
    binding = undefined
    bound.delete(element)
  }
}
