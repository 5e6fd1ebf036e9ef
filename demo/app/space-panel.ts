import type { Session, SessionStatus } from 'reconverge'
import { html, setText } from '../shared/dom.ts'
import { messageOf } from '../shared/format.ts'
import { rootBadge } from '../shared/root-badge.ts'
import type { StatusLine } from '../shared/status-line.ts'
import { linkTo } from './address.ts'
import { keepForOffline } from './offline.ts'
import { settings } from './settings.ts'

const ROOT_REFRESH_MS = 400
const MAILBOX: Record<SessionStatus['mailbox'], string> = {
  none: '',
  connecting: 'Looking in the mailbox…',
  saving: 'Saving to the mailbox…',
  saved: 'The mailbox has everything, sealed',
  full: 'The mailbox is full',
  unreachable: "The mailbox can't be reached",
}

/** Which space is open, whether its peers agree, and what can be done with it as a whole. */
export function spacePanel(session: Session, key: string, status: StatusLine, actions: Node[]): Node[] {
  const badge = rootBadge()
  const sync = html('p', { class: 'sync' })
  const [mailbox, offline] = [html('p'), html('p')]
  const showStatus = (): void => {
    setText(sync, describe(session.status))
    setText(mailbox, MAILBOX[session.status.mailbox])
    mailbox.hidden = session.status.mailbox === 'none'
  }
  session.subscribe(({ type }) => type === 'status' && showStatus())
  showStatus()
  const refresh = (): void => {
    session
      .merkleRoot()
      .then(badge.show, status.fail)
      .finally(() => setTimeout(refresh, ROOT_REFRESH_MS))
  }
  refresh()
  keepForOffline().then(
    (isKept) => setText(offline, isKept ? 'Opens with no network' : 'Needs https to open with no network'),
    (error) => setText(offline, `Won't open with no network: ${messageOf(error)}`),
  )
  const heading = html('h2', {}, 'This space', session.readOnly && html('small', {}, 'read only'))
  const buttons = html('div', { class: 'actions' }, ...actions)
  return [
    heading,
    ...spaceMenu(key),
    buttons,
    badge.element,
    html('div', { class: 'facts' }, sync, mailbox, offline),
  ]
}

function describe({ network, sync }: SessionStatus): string {
  if (network !== 'connected') return 'No other device is connected'
  return sync === 'synced' ? 'Everyone here has this same root' : 'Syncing…'
}

function spaceMenu(current: string): Node[] {
  const keys = [settings.ownKey(), ...settings.sharedKeys()]
  if (keys.length === 1) return []
  const options = keys.map((key, index) =>
    html('option', { selected: key === current }, index === 0 ? 'Your own space' : `Shared space ${index}`),
  )
  const onchange = (): void => location.assign(linkTo({ key: keys[menu.selectedIndex] }))
  const menu = html('select', { 'aria-label': 'Space', onchange }, ...options)
  return [menu]
}
