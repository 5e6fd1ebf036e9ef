import '../shared/styles.css'
import './lab.css'
import './instrument.css'
import { button, byId, setAttributes, setText, toggle } from '../shared/dom.ts'
import { messageOf } from '../shared/format.ts'
import { keepQueryInLinks, mailboxAddress } from '../shared/site.ts'
import { Braid } from './braid.ts'
import { Lab } from './lab.ts'
import { forgetLabKey, labKey } from './lab-key.ts'
import type { LabPeer } from './lab-peer.ts'
import { mailboxStory } from './mailbox-story.ts'
import { MeshDrawing } from './mesh-drawing.ts'
import { PeerCard } from './peer-card.ts'
import { splitStory } from './split-story.ts'
import { storyRows } from './story.ts'

const FIRST_PEERS = 3
/** How often roots and traffic are read for the drawings. */
const MEASURE_MS = 200

const caption = byId('caption')
const showFailure = (what: string) => (error: unknown) => setText(caption, `${what}: ${messageOf(error)}`)

keepQueryInLinks()
labKey().then(runLab).catch(showFailure('The lab has stopped'))

async function runLab(key: string): Promise<void> {
  const cards = new Map<LabPeer, PeerCard>()
  const lab = new Lab(key, {
    report: (peer, error) => cards.get(peer)?.status.fail(error),
    restart: async (peer) => cards.get(peer)?.reload(),
  })
  const hasMailbox = mailboxAddress() !== undefined
  const [mesh, braid] = [new MeshDrawing(lab), new Braid()]
  const addPeer = (): void => {
    const peer = lab.addPeer()
    if (peer) cards.set(peer, new PeerCard(lab, peer, byId('peers')))
  }
  const split = toggle('Split the network', (isOn) => lab.setSplit(isOn))
  const drop = toggle('Drop signaling', (isOn) => lab.signaling.set(!isOn))
  const mailbox = toggle('Use a mailbox', (isOn) => void lab.setMailbox(isOn))
  const add = button('Add a peer', addPeer)
  const startOver = button('Start over', () => {
    const erased = Promise.all(lab.peers.map((peer) => peer.erase()))
    erased.then(forgetLabKey).then(() => location.reload(), showFailure('The lab could not be erased'))
  })
  byId('mesh').append(mesh.element)
  byId('braid').append(braid.element)
  const switches = hasMailbox ? [split, drop, mailbox] : [split, drop]
  byId('switches').append(...switches.map(({ element }) => element))
  byId('controls').append(add, startOver)
  while (lab.peers.length < FIRST_PEERS) addPeer()
  caption.after(...storyRows(lab, hasMailbox ? [splitStory, mailboxStory] : [splitStory], caption))

  for (;;) {
    mesh.render()
    for (const card of cards.values()) card.render()
    split.input.checked = lab.isSplit
    drop.input.checked = !lab.signaling.isUp
    mailbox.input.checked = lab.usesMailbox
    setAttributes(add, { 'aria-disabled': String(lab.isFull) })
    if (lab.peers.every(({ root }) => root !== '')) {
      braid.render(lab.peers)
      showVerdict(lab.peers)
    }
    await new Promise((resolve) => setTimeout(resolve, MEASURE_MS))
    mesh.showTraffic(await lab.measure())
  }
}

function showVerdict(peers: readonly LabPeer[]): void {
  const versions = new Set(peers.map(({ root }) => root)).size
  const verdict = byId('verdict')
  setText(verdict, versions === 1 ? `All ${peers.length} peers agree` : `${versions} different versions`)
  setAttributes(verdict, { 'data-agree': String(versions === 1) })
}
