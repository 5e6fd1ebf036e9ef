import { html, iconButton, setAttributes, setText, toggle } from '../shared/dom.ts'
import type { CloseEditor } from '../shared/editors/editor.ts'
import { openNotes } from '../shared/editors/notes.ts'
import { openPage } from '../shared/editors/page.ts'
import { openTodos } from '../shared/editors/todos.ts'
import { formatBytes } from '../shared/format.ts'
import { avatar, nameField, peopleList, statusMenu } from '../shared/people.ts'
import { rootBadge } from '../shared/root-badge.ts'
import { StatusLine } from '../shared/status-line.ts'
import type { Lab } from './lab.ts'
import type { LabPeer } from './lab-peer.ts'

/** What one peer's user sees, with the switches of its device. */
export class PeerCard {
  readonly status: StatusLine
  readonly #lab: Lab
  readonly #peer: LabPeer
  readonly #element: HTMLElement
  readonly #identity = html('div', { class: 'identity' })
  readonly #body = html('div', { class: 'documents' })
  readonly #badge = rootBadge()
  readonly #repair = html('span', { class: 'repair' })
  readonly #online: HTMLInputElement
  #closeEditors: CloseEditor[] = []

  constructor(lab: Lab, peer: LabPeer, parent: HTMLElement) {
    const { name } = peer.person
    const online = toggle('Network', (isOnline) => lab.setOnline(peer, isOnline))
    const reload = iconButton('reload', 'Reload from storage', () => void this.reload())
    this.#lab = lab
    this.#peer = peer
    this.#online = online.input
    this.status = new StatusLine(`${name}'s messages`)
    this.#element = html(
      'section',
      { class: 'peer', 'aria-label': name, style: `--person: ${peer.color}` },
      html('h2', { class: 'unseen' }, name),
      html('header', {}, this.#identity, online.element, reload),
      html('div', { class: 'proof' }, this.#badge.element, this.#repair),
      this.#body,
      this.status.element,
    )
    parent.append(this.#element)
    this.#open()
    this.render()
  }

  render(): void {
    const { root, lastRepairBytes, isOnline } = this.#peer
    this.#badge.show(root, this.#lab.hueOf(this.#peer))
    const { mailbox } = this.#peer.run.session.status
    const repair = lastRepairBytes ? `last repair ${formatBytes(lastRepairBytes)}` : 'no repair yet'
    setText(this.#repair, mailbox === 'none' ? repair : `mailbox: ${mailbox}`)
    setAttributes(this.#element, { 'data-offline': !isOnline })
    this.#online.checked = isOnline
  }

  #open(): void {
    const peer = this.#peer
    const { session, notes, page, todos } = peer.run
    const { awareness } = session
    const owner = peer.person.name
    const menu = statusMenu(awareness)
    let face = avatar(peer)
    const rename = (name: string): void => {
      peer.name = name
      const newFace = avatar(peer)
      face.replaceWith(newFace)
      face = newFace
    }
    this.#identity.replaceChildren(face, nameField(awareness, 'Name', rename), menu.element)
    this.#body.replaceChildren(peopleList(awareness, `Who ${owner} sees`))
    const slot = (title: string, kind: string) => {
      const parent = html('div', { class: 'editor' })
      this.#body.append(html('h3', {}, title, html('code', {}, kind)), parent)
      return { parent, label: `${owner}'s ${title.toLowerCase()}` }
    }
    this.#closeEditors = [
      openNotes(notes, slot('Notes', 'TextDoc')),
      openPage(page, slot('Page', 'RichTextDoc'), false),
      openTodos(todos, slot('To-dos', 'JsonDoc'), session),
    ]
    for (const doc of [notes, page, todos]) {
      doc.subscribe(({ type }) => {
        if (type !== 'remoteUpdate') menu.typed()
      })
    }
    this.status.follow(session)
  }

  async reload(): Promise<void> {
    if (this.#peer.isReloading) return
    for (const close of this.#closeEditors) close()
    this.#body.inert = true
    await this.#lab.reload(this.#peer)
    this.#body.inert = false
    this.#open()
    const { notes, page, todos } = this.#peer.run
    await Promise.all([notes.loaded, page.loaded, todos.loaded]).then(
      () => this.status.say('Reloaded from storage', 'good'),
      this.status.fail,
    )
  }
}
