import { MAX_DELAY_MS } from '../../base/runtime.ts'
import { type SignalingLimits, startSignaling } from '../signaling-server/index.ts'
import { DEFAULT_LIMITS } from '../signaling-server/options.ts'
import { type Command, readEnvironment, usageError } from './flags.ts'
import { log } from './log.ts'
import { limitFlags, logListening, readLimitFlags, readServerFlags, serverFlags } from './server-flags.ts'

const LIMIT_HELP: Record<keyof SignalingLimits, string> = {
  maxConnections: 'Sockets of this process',
  maxMessageBytes: 'The size of one message',
  maxTopics: 'Topics for each socket',
  messageBurst: 'Messages that a socket may send at once',
  messagesPerSecond: 'Messages that it may send in the long run',
  maxBufferedBytes: 'Bytes that may wait for a slow reader',
  heartbeatMs: 'How often sockets are pinged',
}

export const signal: Command = {
  usage: 'reconverge signal [FLAGS]',
  flags: {
    ...serverFlags(4444),
    stun: { value: 'URL', help: 'A STUN server to hand to clients', repeats: true },
    turn: { value: 'URL', help: 'A TURN server to hand to clients, with credentials', repeats: true },
    'turn-lifetime-ms': { value: 'N', help: 'How long those credentials last (default one hour)' },
    redis: { value: 'URL', help: 'Act as one with the other processes on this Redis' },
    ...limitFlags(LIMIT_HELP, DEFAULT_LIMITS),
  },
  environment: {
    RECONVERGE_TURN_SECRET: "coturn's static-auth-secret, which --turn needs",
    RECONVERGE_REDIS_URL: 'Instead of --redis, to keep a password out of the process list',
  },

  async start(flags) {
    const turn = flags.all('turn')
    const turnSecret = turn.length > 0 ? readEnvironment('RECONVERGE_TURN_SECRET') : undefined
    if (turn.length > 0 && !turnSecret) {
      throw usageError("--turn needs coturn's static-auth-secret in the variable RECONVERGE_TURN_SECRET")
    }
    const server = await startSignaling({
      ...(await readServerFlags(flags)),
      stun: flags.all('stun'),
      turn,
      turnSecret,
      turnLifetimeMs: flags.integer('turn-lifetime-ms', 1, MAX_DELAY_MS),
      redis: flags.text('redis') ?? readEnvironment('RECONVERGE_REDIS_URL'),
      limits: readLimitFlags(flags, DEFAULT_LIMITS, MAX_DELAY_MS),
    })
    logListening('Signaling', server.url, flags)
    return async (cause) => {
      await server.close()
      log(`Stopped on ${cause}`)
    }
  },
}
