import { isIP } from 'node:net'
import { WebSocket } from 'ws'
import { checkObject, invalidArgument } from '../base/arguments.ts'
import { SdkError } from '../base/errors.ts'
import { Client, type ClientConfig, WebRTCTransport } from '../index.ts'
import { readMailboxes } from '../mailbox/config.ts'
import type { WebRTCTransportOptions } from '../transport/webrtc/options.ts'
import { loadWebRTC } from './node-webrtc.ts'

const MAX_PORT = 65_535

/** A `ClientConfig`, with the options of the `WebRTCTransport` that is made for it. */
export interface NodeClientConfig
  extends Omit<ClientConfig, 'transport'>,
    Pick<WebRTCTransportOptions, 'token' | 'iceTransportPolicy' | 'maxLinks'> {
  /** The one local IP address that links use. Default: all of them. */
  bindAddress?: string
  /** The UDP ports that links use, one each, for a firewall's rule. Default: any. */
  portRange?: readonly [first: number, last: number]
}

/**
 * A `Client` that links to browsers and other Node peers over WebRTC. It keeps documents in memory unless
 * given a `storage`, such as `LevelStorage`. Throws, with the install command, if the package
 * `node-datachannel` is missing.
 */
export function createNodeClient(config: NodeClientConfig = {}): Client {
  checkObject('config', config)
  const { signaling, iceServers, token, iceTransportPolicy, maxLinks, bindAddress, portRange, ...rest } =
    config
  if ((config as ClientConfig).transport !== undefined) {
    throw new SdkError(
      'InvalidArgument',
      'createNodeClient makes the transport. For your own, use new Client',
    )
  }
  if (bindAddress !== undefined && !isIP(bindAddress)) {
    throw invalidArgument('bindAddress', 'an IP address', bindAddress)
  }
  if (portRange !== undefined && !isPortRange(portRange)) {
    throw invalidArgument('portRange', `[first, last], in order and from 1 to ${MAX_PORT}`, portRange)
  }
  const mailboxes = readMailboxes(rest.mailboxes).map((each) => ({
    ...each,
    WebSocket: each.WebSocket ?? WebSocket,
  }))
  const transport = new WebRTCTransport({
    signaling,
    iceServers,
    token,
    iceTransportPolicy,
    maxLinks,
    wrtc: loadWebRTC({ bindAddress, portRange }),
    WebSocket,
  })
  return new Client({ ...rest, mailboxes, transport })
}

function isPortRange(range: unknown): boolean {
  if (!Array.isArray(range) || range.length !== 2 || !range.every(Number.isInteger)) return false
  return range[0] >= 1 && range[0] <= range[1] && range[1] <= MAX_PORT
}
