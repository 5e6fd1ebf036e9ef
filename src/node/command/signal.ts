import { resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { wrapError } from '../../base/errors.ts'
import { MAX_DELAY_MS } from '../../base/runtime.ts'
import { type SignalingLimits, type SignalingOptions, startSignaling } from '../signaling-server/index.ts'
import { DEFAULT_LIMITS } from '../signaling-server/options.ts'
import { type Command, readEnvironment, usageError } from './flags.ts'
import { log } from './log.ts'

const LIMIT_HELP: Record<keyof SignalingLimits, string> = {
  maxConnections: 'Sockets of this process',
  maxMessageBytes: 'The size of one message',
  maxTopics: 'Topics for each socket',
  messageBurst: 'Messages that a socket may send at once',
  messagesPerSecond: 'Messages that it may send in the long run',
  maxBufferedBytes: 'Bytes that may wait for a slow reader',
  heartbeatMs: 'How often sockets are pinged',
}
const LIMITS = (Object.keys(LIMIT_HELP) as (keyof SignalingLimits)[]).map((limit) => ({
  limit,
  flag: limit.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`),
  help: `${LIMIT_HELP[limit]} (default ${DEFAULT_LIMITS[limit]})`,
}))

export const signal: Command = {
  usage: 'reconverge signal [FLAGS]',
  flags: {
    port: { value: 'N', help: 'The port; 0 takes any free one (default 4444)' },
    host: { value: 'ADDRESS', help: 'Where to listen; 0.0.0.0 lets other machines in (default 127.0.0.1)' },
    origin: { value: 'ORIGIN', help: 'Admit only pages of this origin', repeats: true },
    'check-token': { value: 'FILE', help: 'A module whose default export returns true for a good token' },
    stun: { value: 'URL', help: 'A STUN server to hand to clients', repeats: true },
    turn: { value: 'URL', help: 'A TURN server to hand to clients, with credentials', repeats: true },
    'turn-lifetime-ms': { value: 'N', help: 'How long those credentials last (default one hour)' },
    redis: { value: 'URL', help: 'Act as one with the other processes on this Redis' },
    ...Object.fromEntries(LIMITS.map(({ flag, help }) => [flag, { value: 'N', help }])),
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
    const origins = flags.all('origin')
    const checkFile = flags.text('check-token')
    const server = await startSignaling({
      port: flags.integer('port', 0, 65_535),
      host: flags.text('host'),
      origins: origins.length > 0 ? origins : undefined,
      checkToken: checkFile === undefined ? undefined : await loadTokenCheck(checkFile),
      stun: flags.all('stun'),
      turn,
      turnSecret,
      turnLifetimeMs: flags.integer('turn-lifetime-ms', 1, MAX_DELAY_MS),
      redis: flags.text('redis') ?? readEnvironment('RECONVERGE_REDIS_URL'),
      limits: Object.fromEntries(
        LIMITS.map(({ limit, flag }) => [limit, flags.integer(flag, 1, MAX_DELAY_MS)]),
      ),
      log,
    })
    const host = flags.text('host')
    log(
      `Signaling is listening on ${server.url}${host === '0.0.0.0' || host === '::' ? ' and every other address' : ''}`,
    )
    return async (cause) => {
      await server.close()
      log(`Stopped on ${cause}`)
    }
  },
}

async function loadTokenCheck(file: string): Promise<SignalingOptions['checkToken']> {
  const what = `--check-token ${JSON.stringify(file)}`
  const module = await import(pathToFileURL(resolve(file)).href).catch((cause) => {
    throw wrapError('InvalidArgument', `Could not load ${what}`, cause)
  })
  if (typeof module.default !== 'function')
    throw usageError(`${what} must have a function as its default export`)
  return module.default
}
