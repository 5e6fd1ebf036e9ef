import type Quill from 'quill'
import { invalidArgument } from '../../base/arguments.ts'
import { SdkError } from '../../base/errors.ts'
import type { RichTextDoc } from '../../documents/rich-text/rich-text-doc.ts'
import { QuillBinding } from './quill-binding.ts'

const bindings = /* @__PURE__ */ new WeakMap<Quill, QuillBinding>()

/**
 * Makes `quill` show and edit `doc`, in place of its own contents, with others' cursors. Undo takes back only
 * one's own edits. The editor is disabled in a read-only session, and once `doc` is deleted.
 *
 * @returns A function that unbinds the editor.
 */
export function bindQuill(quill: Quill, doc: RichTextDoc): () => void {
  if (typeof quill?.updateContents !== 'function') throw invalidArgument('quill', 'a Quill editor', quill)
  if (doc?.view?.kind !== 'richText') throw invalidArgument('doc', 'a RichTextDoc', doc)
  if (bindings.has(quill)) {
    throw new SdkError('InvalidArgument', 'This editor is already bound to a document. Unbind it first')
  }
  const binding = new QuillBinding(quill, doc)
  bindings.set(quill, binding)
  return () => {
    if (bindings.get(quill) !== binding) return
    bindings.delete(quill)
    binding.close()
  }
}
