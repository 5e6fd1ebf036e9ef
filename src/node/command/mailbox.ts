import { type MailboxLimits, startMailbox } from '../mailbox-server/index.ts'
import { DEFAULT_LIMITS, DEFAULT_PORT } from '../mailbox-server/options.ts'
import { type Command, readEnvironment, usageError } from './flags.ts'
import { log } from './log.ts'
import { limitFlags, logListening, readLimitFlags, readServerFlags, serverFlags } from './server-flags.ts'

const USAGE = 'reconverge mailbox (--data DIR | --postgres URL) [FLAGS]'

const LIMIT_HELP: Record<keyof MailboxLimits, string> = {
  maxMailboxBytes: 'What one session may store',
  maxTotalBytes: 'What all sessions together may store',
  expireAfterMs: 'How long a mailbox that nobody opens is kept',
  maxWriteBytes: 'The size of one write',
  maxConnections: 'Sockets of this process',
  maxBufferedBytes: 'Memory for large messages on their way',
  requestBurst: 'Requests that a socket may make at once',
  requestsPerSecond: 'Requests that it may make in the long run',
  heartbeatMs: 'How often sockets are pinged',
}

export const mailbox: Command = {
  usage: USAGE,
  flags: {
    data: { value: 'DIR', help: 'The folder for a LevelDB database, made if need be' },
    postgres: { value: 'URL', help: 'Store there instead, and act as one with the other processes that do' },
    ...serverFlags(DEFAULT_PORT),
    ...limitFlags(LIMIT_HELP, DEFAULT_LIMITS),
  },
  environment: {
    RECONVERGE_POSTGRES_URL: 'Instead of --postgres, to keep a password out of the process list',
  },

  async start(flags) {
    const data = flags.text('data')
    const postgres = flags.text('postgres') ?? (data ? undefined : readEnvironment('RECONVERGE_POSTGRES_URL'))
    if (!data === !postgres) throw usageError(`Give either --data or --postgres. Usage: ${USAGE}`)
    const server = await startMailbox({
      ...(await readServerFlags(flags)),
      data,
      postgres,
      limits: readLimitFlags(flags, DEFAULT_LIMITS, Number.MAX_SAFE_INTEGER),
    })
    logListening('The mailbox', server.url, flags)
    return async (cause) => {
      await server.close()
      log(`Stopped on ${cause}`)
    }
  },
}
