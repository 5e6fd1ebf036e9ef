import { checkInteger } from '../../base/arguments.ts'
import { SdkError } from '../../base/errors.ts'
import { MAX_DELAY_MS } from '../../base/runtime.ts'
import { normaliseIceUrl } from '../../transport/ice-servers.ts'
import {
  checkEach,
  checkServerSettings,
  SERVER_DEFAULTS,
  type ServerOptions,
  withDefaults,
} from '../socket-server/options.ts'

/** A socket that breaks a limit is closed with a code and a reason. Others are not affected. */
export interface SignalingLimits {
  /** Default 64 KiB. An offer is about 1 KiB. */
  maxMessageBytes: number
  /** Topics for each socket, which is one for each open session. Default 256. */
  maxTopics: number
  /** Messages that a socket may send at once, as when it joins all its topics. Default 2,000. */
  messageBurst: number
  /** The rate at which the burst is earned back. Default 200. */
  messagesPerSecond: number
  /** Sockets of this process. Default 10,000. */
  maxConnections: number
  /** Bytes that may wait for a socket that reads slowly. Default 1 MiB. */
  maxBufferedBytes: number
  /** How often sockets are pinged; one that stays silent until the next ping is dropped. Default 30,000. */
  heartbeatMs: number
}

/** The settings of `startSignaling`. None is needed. */
export interface SignalingOptions extends ServerOptions {
  /** `stun:` URLs to hand to clients. */
  stun?: readonly string[]
  /** `turn:` and `turns:` URLs to hand to clients, with credentials made from `turnSecret`. */
  turn?: readonly string[]
  /** coturn's `static-auth-secret`. It never leaves this process. */
  turnSecret?: string
  /** How long TURN credentials last. Clients get new ones after a third of it. Default one hour. */
  turnLifetimeMs?: number
  /** A `redis://` or `rediss://` URL. Processes that share it act as one. Needs the package `redis`. */
  redis?: string
  limits?: Partial<SignalingLimits>
}

export type Settings = Required<Omit<SignalingOptions, 'origins' | 'checkToken' | 'redis' | 'limits'>> &
  Pick<SignalingOptions, 'origins' | 'checkToken' | 'redis'> & { limits: SignalingLimits }

export const DEFAULT_LIMITS: SignalingLimits = {
  maxMessageBytes: 64 * 1024,
  maxTopics: 256,
  messageBurst: 2000,
  messagesPerSecond: 200,
  maxConnections: 10_000,
  maxBufferedBytes: 1024 * 1024,
  heartbeatMs: 30_000,
}

const DEFAULTS: Settings = {
  port: 4444,
  ...SERVER_DEFAULTS,
  stun: [],
  turn: [],
  turnSecret: '',
  turnLifetimeMs: 3_600_000,
  redis: undefined,
  limits: DEFAULT_LIMITS,
}

/** Credentials expire on a whole second, so the time between renewals must be at least that. */
const MIN_TURN_LIFETIME_MS = 3000

/** Fills in the defaults. Throws `InvalidArgument`, naming the option. */
export function readOptions(options: SignalingOptions): Settings {
  const settings = withDefaults('options', options, DEFAULTS)
  const { stun, turn, turnSecret, redis } = settings
  checkServerSettings(settings)
  checkEach('stun', stun, 'a URL such as stun:example.com:3478', (url) => isIceUrl(url, 'stun'))
  checkEach('turn', turn, 'a URL such as turn:example.com:3478', (url) => isIceUrl(url, 'turn'))
  if (turn.length > 0 && (typeof turnSecret !== 'string' || turnSecret === '')) {
    throw new SdkError('InvalidArgument', "turn needs turnSecret, which is coturn's static-auth-secret")
  }
  checkInteger('turnLifetimeMs', settings.turnLifetimeMs, MIN_TURN_LIFETIME_MS, MAX_DELAY_MS)
  if (redis !== undefined && !(/^rediss?:\/\/./.test(redis) && URL.canParse(redis))) {
    // The value may hold a password, so it is not quoted.
    throw new SdkError('InvalidArgument', 'redis must be a URL such as redis://127.0.0.1:6379')
  }
  const limits = withDefaults('limits', settings.limits, DEFAULT_LIMITS)
  for (const [name, value] of Object.entries(limits)) checkInteger(`limits.${name}`, value, 1, MAX_DELAY_MS)
  return { ...settings, limits }
}

function isIceUrl(text: string, kind: 'stun' | 'turn'): boolean {
  return normaliseIceUrl(text)?.startsWith(kind) === true
}
