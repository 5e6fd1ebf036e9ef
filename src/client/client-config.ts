import { checkBoolean, checkFunction, checkId, checkInteger, checkObject } from '../base/arguments.ts'
import { logError, quote, SdkError } from '../base/errors.ts'
import { MAX_PEER_ID_BYTES } from '../base/limits.ts'
import type { Runtime } from '../base/runtime.ts'
import type { Scrypt } from '../crypto/password.ts'
import { type MailboxAddress, readMailboxes } from '../mailbox/config.ts'
import { checkUserName } from '../presence/user-name.ts'
import type { OpenSocket } from '../signaling/open-socket.ts'
import type { SignalingProvider } from '../signaling/provider.ts'
import { LocalForageStorage } from '../storage/adapters/localforage-storage.ts'
import { MemoryStorage } from '../storage/adapters/memory-storage.ts'
import type { StorageAdapter } from '../storage/adapters/storage-adapter.ts'
import { resolveSyncConfig, type SyncConfig } from '../sync/sync-config.ts'
import type { NetworkTransport, RedialPolicy } from '../transport/transport.ts'
import { WebRTCTransport } from '../transport/webrtc/webrtc-transport.ts'

export interface ClientConfig {
  /** Default `'Anonymous'`. */
  userName?: string
  /** The app's lasting id for a person, which decides their colour. Default: the peer id. */
  userId?: string
  /** Signaling addresses and providers for a `WebRTCTransport`. With none, no server is contacted. */
  signaling?: string | SignalingProvider | (string | SignalingProvider)[]
  /** Servers that keep sealed edits for peers who are away. Sessions with a key use them all, and any one is enough. */
  mailboxes?: string | MailboxAddress | readonly (string | MailboxAddress)[]
  /** STUN and TURN servers. Default: none, but the signaling server may supply some. */
  iceServers?: RTCIceServer[]
  /** Instead of `signaling` and `iceServers`. The client closes it. */
  transport?: NetworkTransport
  /** Default: `LocalForageStorage` in a browser, `MemoryStorage` elsewhere. The client closes it. */
  storage?: StorageAdapter
  /** Whether a link that breaks is dialled again. Default true. */
  autoReconnect?: boolean
  /** Failed redials in a row after which a peer is given up. Default `Infinity`. */
  maxReconnectAttempts?: number
  sync?: Partial<SyncConfig>
}

/** What the simulator replaces, besides the transport and the storage. */
export interface Environment {
  readonly runtime: Runtime
  /** Stretches passwords. The default works in short tasks, so that the page stays responsive. */
  readonly scrypt?: Scrypt
  /** Default: real sockets. */
  readonly openMailboxSocket?: OpenSocket
}

/** A config that is checked and complete. */
export interface ClientSettings extends Environment {
  readonly peerId: string
  readonly userId: string
  readonly userName: string
  readonly transport: NetworkTransport
  readonly storage: StorageAdapter
  readonly mailboxes: readonly MailboxAddress[]
  readonly redial: RedialPolicy
  readonly sync: SyncConfig
}

const OPTIONS: Record<keyof ClientConfig, true> = {
  userName: true,
  userId: true,
  signaling: true,
  mailboxes: true,
  iceServers: true,
  transport: true,
  storage: true,
  autoReconnect: true,
  maxReconnectAttempts: true,
  sync: true,
}
const TRANSPORT_METHODS = ['connect', 'disconnect', 'send', 'connectedPeers', 'subscribe', 'close'] as const
const STORAGE_METHODS = ['get', 'set', 'remove', 'keys'] as const

export function resolveConfig(config: ClientConfig, environment: Environment): ClientSettings {
  checkObject('config', config)
  logUnknownOptions(config)
  const { userName = 'Anonymous', autoReconnect = true, maxReconnectAttempts = Infinity } = config
  const {
    signaling,
    iceServers,
    storage = isBrowser() ? new LocalForageStorage() : new MemoryStorage(),
  } = config
  checkUserName('userName', userName)
  checkBoolean('autoReconnect', autoReconnect)
  if (maxReconnectAttempts !== Infinity) checkInteger('maxReconnectAttempts', maxReconnectAttempts, 0)
  if (config.transport !== undefined && (signaling ?? iceServers) !== undefined) {
    throw new SdkError(
      'InvalidArgument',
      'signaling and iceServers make a transport, so give them or transport, not both',
    )
  }
  const { transport = new WebRTCTransport({ signaling, iceServers }) } = config
  checkMethods('transport', transport, TRANSPORT_METHODS)
  checkMethods('storage', storage, STORAGE_METHODS)
  checkId('transport.localId', transport.localId, MAX_PEER_ID_BYTES)
  const { userId = transport.localId } = config
  checkId('userId', userId)
  const mailboxes = readMailboxes(config.mailboxes)
  const sync = resolveSyncConfig(config.sync)
  if (mailboxes.length > 0 && !sync.autoSync) {
    throw new SdkError(
      'InvalidArgument',
      'mailboxes sync by themselves, so they need sync.autoSync to be true',
    )
  }
  return {
    ...environment,
    peerId: transport.localId,
    userId,
    userName,
    transport,
    storage,
    redial: { autoReconnect, maxReconnectAttempts },
    mailboxes,
    sync,
  }
}

/** They are not thrown, since programs for the first release may pass some. */
function logUnknownOptions(config: ClientConfig): void {
  for (const name of Object.keys(config)) {
    if (Object.hasOwn(OPTIONS, name)) continue
    const isSecret = name === 'key' || name === 'password'
    const remedy = isSecret ? 'Give it to createSession' : `Use ${Object.keys(OPTIONS).join(', ')}`
    logError(
      new SdkError('InvalidArgument', `A client has no option ${quote(name)}, and ignores it. ${remedy}`),
    )
  }
}

function checkMethods<Part>(name: string, part: Part, methods: readonly (keyof Part & string)[]): void {
  checkObject(name, part)
  for (const method of methods) checkFunction(`${name}.${method}`, part[method])
}

/** A browser without IndexedDB counts too: it must get an error, not storage that forgets. */
function isBrowser(): boolean {
  return 'indexedDB' in globalThis || ('document' in globalThis && !globalThis.process?.versions?.node)
}
