import '../shared/styles.css'
import './app.css'
import './picture.css'
import './versions.css'
import { Client, type Session, WebRTCTransport } from 'reconverge'
import { button, byId, html } from '../shared/dom.ts'
import { messageOf } from '../shared/format.ts'
import { avatar, nameField, peopleList, statusMenu } from '../shared/people.ts'
import { keepQueryInLinks, mailboxAddress, waysToSignal } from '../shared/site.ts'
import { StatusLine } from '../shared/status-line.ts'
import { linkTo, readAddress } from './address.ts'
import { backupButton, restoreButton } from './backup.ts'
import { Catalogue } from './catalogue.ts'
import { mountLibrary } from './library.ts'
import { showPairing, showReply } from './pairing.ts'
import { definePictureElement } from './picture.ts'
import { settings } from './settings.ts'
import { showShare } from './share.ts'
import { Sheet } from './sheet.ts'
import { spacePanel } from './space-panel.ts'

keepQueryInLinks()
runApp().catch((error) => {
  addEventListener('hashchange', () => location.reload())
  const home = html('a', { href: location.pathname + location.search }, 'Go to your own space')
  const reason = html('p', { role: 'alert' }, messageOf(error))
  byId('app').replaceChildren(
    html('div', { class: 'empty' }, html('h1', {}, "This space can't be opened"), reason, home),
  )
})

async function runApp(): Promise<void> {
  const keyInAddress = (): string => readAddress().key?.trim() ?? settings.ownKey()
  const key = keyInAddress()
  const transport = new WebRTCTransport({ signaling: waysToSignal() })
  const client = new Client({
    transport,
    mailboxes: mailboxAddress(),
    userId: settings.userId(),
    userName: settings.userName(),
  })
  const session = client.createSession('space', { key })
  const { readOnly } = session
  const isOwn = key === settings.ownKey()
  if (!isOwn) settings.addSharedKey(key)

  definePictureElement(session)
  const status = new StatusLine('Messages')
  const catalogue = new Catalogue(session)
  const sheet = new Sheet({ session, catalogue, status, onEdit: mountIdentity(session) })
  status.follow(session)
  byId('sheet').append(peopleList(session.awareness, 'Who is here'), sheet.element, status.element)
  byId('space').append(
    ...spacePanel(session, key, status, [
      button('Share', () => showShare(key, readOnly), { class: 'primary' }),
      button('Pair', () => showPairing(transport, key)),
      backupButton(session, status),
      ...(readOnly ? [] : [restoreButton(catalogue, status)]),
    ]),
  )

  let wanted: string | undefined
  const render = (): void => {
    const entries = catalogue.entries()
    const current = entries.find(({ id }) => id === wanted) ?? entries[0]
    // A peer's older document must not take the place of the one being read.
    wanted ??= current?.id
    drawLibrary(entries, current)
    sheet.show(current)
    const link = linkTo({ key, doc: current?.id ?? wanted })
    if (link !== location.href && keyInAddress() === key) history.replaceState(null, '', link)
  }
  const drawLibrary = mountLibrary(byId('library'), {
    session,
    catalogue,
    status,
    open(id, isNew) {
      wanted = id
      render()
      if (isNew) sheet.focusTitle()
    },
  })
  const followAddress = (): void => {
    const { doc, offer } = readAddress()
    if (keyInAddress() !== key) return void client.close().then(() => location.reload(), status.fail)
    if (offer) showReply(transport, session, offer).catch(status.fail)
    wanted = doc ?? wanted
    render()
  }
  addEventListener('hashchange', followAddress)
  catalogue.doc.subscribe(render)
  followAddress()
  await catalogue.doc.loaded
  if (isOwn) catalogue.addWelcome()
}

/** Returns the function that shows the user as typing. */
function mountIdentity({ awareness }: Session): () => void {
  const face = (): HTMLElement => avatar({ name: awareness.localUserName, color: awareness.getLocalColor() })
  const menu = statusMenu(awareness)
  const you = byId('you')
  const rename = (name: string): void => {
    settings.setUserName(name)
    you.firstElementChild?.replaceWith(face())
  }
  you.append(face(), nameField(awareness, 'Your name', rename), menu.element)
  return menu.typed
}
