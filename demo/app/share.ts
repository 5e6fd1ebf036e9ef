import { readOnlyKey } from 'reconverge'
import { html } from '../shared/dom.ts'
import { linkTo, readAddress } from './address.ts'
import { showDialog } from './dialog.ts'
import { handOver } from './hand-over.ts'

const LOOPBACK_HOSTS = ['localhost', '127.0.0.1', '[::1]']

export function showShare(key: string, readOnly: boolean): void {
  const { doc } = readAddress()
  const offer = (title: string, label: string, givenKey: string): HTMLElement =>
    html('div', {}, html('h3', {}, title), handOver(label, linkTo({ key: givenKey, doc })))
  showDialog(
    'Share this space',
    html('p', {}, 'A link opens every document here. Its key comes after the #, which no server ever sees.'),
    html(
      'div',
      { class: 'columns' },
      !readOnly && offer('Can edit', 'Link for editing', key),
      offer('Can only read', 'Link for reading', readOnly ? key : readOnlyKey(key)),
    ),
    LOOPBACK_HOSTS.includes(location.hostname) &&
      html(
        'p',
        {},
        'These links work only on this computer. For a phone, run ',
        html('code', {}, 'npm start -- --host'),
        ' and share from the address that it prints.',
      ),
  )
}
