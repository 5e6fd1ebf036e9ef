import { checkBoolean, checkId, checkInteger, checkObject, invalidArgument } from '../../base/arguments.ts'
import { MAX_PEER_ID_BYTES } from '../../base/limits.ts'
import type { ClientConfig } from '../../client/client-config.ts'
import { checkMaxLinks, DEFAULT_MAX_LINKS } from '../../transport/max-links.ts'
import type { Duration } from './seeded-random.ts'
import type { StorageFault } from './simulated-disk.ts'

const OPERATIONS = ['get', 'set', 'remove', 'keys'] as const
/** About the one-way delay between peers in one country. */
const DEFAULT_LATENCY_MS = [10, 50] as const

/** The world that a simulation's clients live in. */
export interface SimulationOptions {
  /** The same seed and the same calls give the same run, byte for byte. Default: 1. */
  seed?: number | string
  /** One way, drawn for each frame and each signaling message. Default: 10 to 50. */
  latencyMs?: Duration
  /** Of each link, in each direction. Default: no limit. */
  bytesPerSecond?: number
  /** Of each storage call. Above 0, `loaded` and `flush` take virtual time and need `until`. Default: 0. */
  diskLatencyMs?: Duration
  /** As in `WebRTCTransport`. Default: 12. */
  maxLinks?: number
}

/** A `ClientConfig` without the parts that the simulation supplies. */
export interface SimulatedClientConfig
  extends Omit<ClientConfig, 'transport' | 'storage' | 'signaling' | 'iceServers'> {
  /** Kept across restarts. Default: a new one for each. */
  peerId?: string
  /** False for a client that knows no signaling server, and links only by `pair`. */
  signaling?: boolean
  maxLinks?: number
  bytesPerSecond?: number
}

export function withDefaults(options: SimulationOptions): Required<SimulationOptions> {
  checkObject('options', options)
  const { seed = 1, latencyMs = DEFAULT_LATENCY_MS, diskLatencyMs = 0 } = options
  const { bytesPerSecond = Infinity, maxLinks = DEFAULT_MAX_LINKS } = options
  if (typeof seed !== 'string' && !Number.isFinite(seed))
    throw invalidArgument('seed', 'a number or a string', seed)
  checkDuration('latencyMs', latencyMs)
  checkDuration('diskLatencyMs', diskLatencyMs)
  checkRate(bytesPerSecond)
  checkMaxLinks(maxLinks)
  return { seed, latencyMs, diskLatencyMs, bytesPerSecond, maxLinks }
}

export function checkClientConfig(config: SimulatedClientConfig): void {
  checkObject('config', config)
  for (const name of ['transport', 'storage', 'iceServers']) {
    const value = (config as Record<string, unknown>)[name]
    if (value !== undefined) throw invalidArgument(name, 'left to the simulation', value)
  }
  if (config.peerId !== undefined) checkId('peerId', config.peerId, MAX_PEER_ID_BYTES)
  if (config.signaling !== undefined) checkBoolean('signaling', config.signaling)
  if (config.maxLinks !== undefined) checkMaxLinks(config.maxLinks)
  if (config.bytesPerSecond !== undefined) checkRate(config.bytesPerSecond)
}

export function completeFault(fault: StorageFault): Required<StorageFault> {
  checkObject('fault', fault)
  const { operations = OPERATIONS, times = Infinity, error = new Error('The simulated disk failed') } = fault
  if (!Array.isArray(operations) || !operations.every((operation) => OPERATIONS.includes(operation))) {
    throw invalidArgument('operations', `an array of ${OPERATIONS.join(', ')}`, operations)
  }
  if (times !== Infinity) checkInteger('times', times, 1)
  return { operations, times, error }
}

export function checkRate(bytesPerSecond: unknown): void {
  if (typeof bytesPerSecond === 'number' && bytesPerSecond > 0) return
  throw invalidArgument('bytesPerSecond', 'a number above 0', bytesPerSecond)
}

export function checkMilliseconds(name: string, value: unknown): void {
  if (!isMilliseconds(value)) throw invalidArgument(name, 'a finite number of at least 0', value)
}

function isMilliseconds(value: unknown): value is number {
  return typeof value === 'number' && Number.isFinite(value) && value >= 0
}

function checkDuration(name: string, value: unknown): void {
  const [least, most, ...rest]: unknown[] = Array.isArray(value) ? value : [value, value]
  if (isMilliseconds(least) && isMilliseconds(most) && least <= most && rest.length === 0) return
  throw invalidArgument(name, 'milliseconds, or [least, most]', value)
}
