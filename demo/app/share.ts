import { readOnlyKey } from 'reconverge'
import { html, toggle } from '../shared/dom.ts'
import { linkTo, readAddress } from './address.ts'
import { showDialog } from './dialog.ts'
import { handOver } from './hand-over.ts'

const LOOPBACK_HOSTS = ['localhost', '127.0.0.1', '[::1]']

/** One code at a time, or someone who is meant to read could scan the other. */
export function showShare(key: string, readOnly: boolean): void {
  const { doc } = readAddress()
  const readersKey = readOnly ? key : readOnlyKey(key)
  const link = html('div')
  const show = (canEdit: boolean): void => {
    const label = canEdit ? 'Link for editing' : 'Link for reading'
    link.replaceChildren(
      html('h3', {}, label),
      handOver(label, linkTo({ key: canEdit ? key : readersKey, doc })),
    )
  }
  show(false)
  showDialog(
    'Share this space',
    html('p', {}, 'A link opens every document here. Its key comes after the #, which no server ever sees.'),
    !readOnly && toggle('Let them edit', show).element,
    link,
    LOOPBACK_HOSTS.includes(location.hostname) &&
      html(
        'p',
        {},
        'This link works only on this computer. For a phone, run ',
        html('code', {}, 'npm start -- --host'),
        ' and share from the address that it prints.',
      ),
  )
}
