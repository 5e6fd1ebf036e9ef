import type { Session } from 'reconverge'
import { button, html } from '../shared/dom.ts'
import type { StatusLine } from '../shared/status-line.ts'
import type { Catalogue } from './catalogue.ts'

/** Time for the browser to start reading the file. */
const DOWNLOAD_START_MS = 60_000

export function backupButton(session: Session, status: StatusLine): HTMLElement {
  const download = async (): Promise<void> => {
    const href = URL.createObjectURL(new Blob([(await session.export()).slice()]))
    html('a', { href, download: `${new Date().toISOString().slice(0, 10)}.reconverge` }).click()
    setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_START_MS)
    status.say('Backup made. The file is not encrypted', 'good')
  }
  return button('Back up', () => void download().catch(status.fail))
}

export function restoreButton(catalogue: Catalogue, status: StatusLine): HTMLElement {
  const restore = async (): Promise<void> => {
    const bytes = await chooser.files?.[0]?.arrayBuffer()
    chooser.value = ''
    if (!bytes) return
    await catalogue.restore(new Uint8Array(bytes))
    status.say('Backup restored', 'good')
  }
  const chooser = html('input', { type: 'file', onchange: () => void restore().catch(status.fail) })
  return button('Restore', () => chooser.click())
}
