import Quill, { Delta, type Range } from 'quill'
import { BlockEmbed } from 'quill/blots/block.js'
import type { Session } from 'reconverge'
import { setAttributes } from '../shared/dom.ts'
import type { PageExtension } from '../shared/editors/page.ts'
import { fieldsOf, textOf } from '../shared/format.ts'
import type { StatusLine } from '../shared/status-line.ts'
import { PICTURE_TAG, PICTURE_TYPES } from './picture.ts'

/** All that a page holds of a picture. Its bytes are an attachment, and so never hold up an edit. */
interface Picture {
  readonly id: string
  readonly name: string
  readonly type: string
}

/** Any writer can put any value into an embed. */
function pictureOf(value: unknown): Picture {
  const { id, name, type } = fieldsOf(value)
  return { id: textOf(id), name: textOf(name), type: textOf(type) }
}

class PictureBlot extends BlockEmbed {
  static override blotName = 'picture'
  static override tagName = PICTURE_TAG

  static override create(value: unknown): HTMLElement {
    const element = document.createElement(PICTURE_TAG)
    Object.assign(element.dataset, pictureOf(value))
    setAttributes(element, { contenteditable: 'false' })
    return element
  }

  static override value(element: HTMLElement): Picture {
    return pictureOf(element.dataset)
  }
}
Quill.register(PictureBlot)

/** Lets a page take pictures by paste, by drop and from its toolbar. */
export function pagePictures(session: Session, documentId: string, status: StatusLine): PageExtension {
  const add = async (quill: Quill, range: Range, files: File[]): Promise<void> => {
    if (!quill.isEnabled()) return
    // People go on typing while the files are stored.
    let { index } = range
    const follow = (change: Delta): void => {
      index = change.transformPosition(index)
    }
    quill.on('text-change', follow)
    quill.deleteText(range, 'user')
    try {
      for (const file of files) {
        const { name, type } = file
        const stored = await session.attachments.add(file, { documentId, name, type })
        if (!quill.root.isConnected) {
          await session.attachments.remove(stored.id, { documentId })
          throw new Error(`${name} was not added, since its page was closed`)
        }
        const [, column] = quill.getLine(index)
        const change = new Delta().retain(index).insert(column > 0 ? '\n' : '')
        const end = index + (column > 0 ? 2 : 1)
        quill.updateContents(change.insert({ picture: pictureOf(stored) }), 'user')
        index = end
        if (quill.hasFocus()) quill.setSelection(index, 'silent')
      }
    } finally {
      quill.off('text-change', follow)
    }
  }

  /** A picture that was copied from another page must outlive that page. */
  const adopt = async ({ id, name, type }: Picture): Promise<void> => {
    if ((await session.attachments.list(documentId)).some((held) => held.id === id)) return
    await session.attachments.add(await session.attachments.get(id), { documentId, name, type })
  }

  /** Quill passes over other files without a word. */
  const refuseOthers = (transfer: DataTransfer | null): void => {
    const other = [...(transfer?.files ?? [])].find(({ type }) => !PICTURE_TYPES.includes(type))
    if (other) status.say(`${other.name} is no PNG, JPEG, GIF or WebP, so it was not added`, 'bad')
  }

  return {
    tools: ['image'],
    modules: {
      uploader: {
        mimetypes: PICTURE_TYPES,
        handler(this: { quill: Quill }, range: Range, files: File[]) {
          add(this.quill, range, files).catch(status.fail)
        },
      },
    },
    attach(quill) {
      quill.root.addEventListener('paste', ({ clipboardData }) => refuseOthers(clipboardData))
      quill.root.addEventListener('drop', ({ dataTransfer }) => refuseOthers(dataTransfer))
      quill.on('text-change', ({ ops }: Delta, _: Delta, source: string) => {
        const pictures = source === 'user' ? ops.flatMap(({ insert }) => fieldsOf(insert).picture ?? []) : []
        for (const picture of pictures) adopt(pictureOf(picture)).catch(status.fail)
      })
    },
  }
}
