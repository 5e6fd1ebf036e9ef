import { setAttributes, setText, svg } from '../shared/dom.ts'
import { formatBytes } from '../shared/format.ts'
import { rootColor } from '../shared/root-badge.ts'
import { type Lab, nameOf, type Pair } from './lab.ts'
import type { LabPeer } from './lab-peer.ts'

const [WIDTH, HEIGHT] = [420, 236]
const [RADIUS_X, RADIUS_Y] = [150, 88]
const NODE_RADIUS = 21
const PACKET_MS = 650
/** What fits inside a node. */
const LABEL_LENGTH = 3

interface Point {
  x: number
  y: number
}

interface Link extends Record<'group' | 'handle' | 'line' | 'label', SVGElement> {
  /** Carried so far, both ways. */
  bytes: number
}

/** The peers in a ring, filled with their roots' colours. Each link is a button that cuts or mends it. */
export class MeshDrawing {
  readonly element: SVGElement
  readonly #lab: Lab
  readonly #layers = { links: svg('g'), packets: svg('g'), nodes: svg('g', { 'aria-hidden': 'true' }) }
  readonly #divide = svg('path', { class: 'divide', d: `M${WIDTH / 2} 0V${HEIGHT}` })
  readonly #links = new Map<string, Link>()
  readonly #nodes = new Map<LabPeer, SVGElement>()

  constructor(lab: Lab) {
    this.#lab = lab
    const frame = { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: 'group', 'aria-label': 'Links between peers' }
    this.element = svg('svg', frame, this.#divide, ...Object.values(this.#layers))
  }

  render(): void {
    const lab = this.#lab
    setAttributes(this.element, { 'data-split': lab.isSplit, 'data-crowded': lab.peers.length > 4 })
    for (const pair of lab.pairs()) this.#drawLink(pair)
    for (const peer of lab.peers) this.#drawNode(peer)
  }

  /** Sends a dot down each link that carried something, larger for more bytes. */
  showTraffic(traffic: Map<LabPeer, Map<string, number>>): void {
    const isStill = document.hidden || matchMedia('(prefers-reduced-motion: reduce)').matches
    for (const pair of this.#lab.pairs()) {
      const link = this.#links.get(nameOf(pair))
      for (const [from, to] of [pair, [pair[1], pair[0]] as const]) {
        const bytes = traffic.get(from)?.get(to.peerId)
        if (!link || !bytes || !from.isLinkedTo(to)) continue
        link.bytes += bytes
        if (!isStill) this.#sendPacket(from, to, bytes)
      }
    }
  }

  #sendPacket(from: LabPeer, to: LabPeer, bytes: number): void {
    const size = Math.min(7, Math.max(2, Math.log2(bytes) - 4))
    const packet = svg('circle', { class: 'packet', r: size, style: `--person: ${from.color}` })
    const path = [from, to].map((peer) => ({ transform: translate(this.#placeOf(peer)) }))
    this.#layers.packets.append(packet)
    packet.animate(path, { duration: PACKET_MS, easing: 'ease-in-out' }).onfinish = () => packet.remove()
  }

  /** Each side of a split has its own half of the ring, so that the divide crosses only the links that it cuts. */
  #placeOf(peer: LabPeer): Point {
    const { peers, divide } = this.#lab
    const index = peers.indexOf(peer)
    const turn =
      index < divide ? (index + 0.5) / divide : 1 + (index - divide + 0.5) / (peers.length - divide)
    const stretch = peers.length <= 4 ? Math.SQRT2 * 0.94 : 1
    const clamp = (value: number): number => Math.max(-1, Math.min(1, value * stretch))
    return {
      x: WIDTH / 2 - RADIUS_X * clamp(Math.sin(turn * Math.PI)),
      y: HEIGHT / 2 - RADIUS_Y * clamp(Math.cos(turn * Math.PI)),
    }
  }

  #drawLink(pair: Pair): void {
    const lab = this.#lab
    const [a, b] = pair
    const { group, handle, line, label, bytes } = this.#links.get(nameOf(pair)) ?? this.#addLink(pair)
    const [from, to] = [this.#placeOf(a), this.#placeOf(b)]
    const length = Math.hypot(to.x - from.x, to.y - from.y)
    const degrees = (Math.atan((to.y - from.y) / (to.x - from.x)) * 180) / Math.PI
    const state = lab.isCut(pair) ? 'cut' : a.isLinkedTo(b) ? 'up' : 'down'
    setAttributes(group, {
      transform: `translate(${(from.x + to.x) / 2} ${(from.y + to.y) / 2}) rotate(${degrees})`,
      'data-state': state,
    })
    setAttributes(handle, {
      x: -length / 2,
      width: length,
      'aria-pressed': String(state === 'cut'),
      'aria-label': `Cut the link between ${a.name} and ${b.name}`,
      'aria-description': `The link is ${state}`,
    })
    setAttributes(line, { x1: -length / 2, x2: length / 2 })
    setText(label, state === 'up' ? formatBytes(bytes) : state)
  }

  #addLink(pair: Pair): Link {
    const toggleCut = (): void => {
      this.#lab.toggleCut(pair)
      this.render()
    }
    const handle = svg('rect', { y: -9, height: 18, rx: 9, role: 'button', tabindex: 0, onclick: toggleCut })
    handle.addEventListener('keydown', (event) => {
      if (event.key !== 'Enter' && event.key !== ' ') return
      event.preventDefault()
      toggleCut()
    })
    const [line, label] = [svg('line'), svg('text', { y: -7, 'aria-hidden': 'true' })]
    const link = { group: svg('g', { class: 'link' }, line, label, handle), handle, line, label, bytes: 0 }
    this.#links.set(nameOf(pair), link)
    this.#layers.links.append(link.group)
    return link
  }

  #drawNode(peer: LabPeer): void {
    const node =
      this.#nodes.get(peer) ??
      this.#layers.nodes.appendChild(
        svg(
          'g',
          { class: 'node' },
          svg('circle', { class: 'ring', r: NODE_RADIUS + 4 }),
          svg('circle', { class: 'face', r: NODE_RADIUS }),
          svg('text'),
        ),
      )
    this.#nodes.set(peer, node)
    setAttributes(node, {
      style: `transform: ${translate(this.#placeOf(peer))}; --person: ${peer.color}; --root: ${rootColor(this.#lab.hueOf(peer))}`,
      'data-offline': !peer.isOnline,
    })
    setText(node.lastElementChild ?? node, [...peer.name].slice(0, LABEL_LENGTH).join(''))
  }
}

function translate({ x, y }: Point): string {
  return `translate(${x}px, ${y}px)`
}
