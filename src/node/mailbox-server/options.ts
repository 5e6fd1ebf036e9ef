import { checkInteger, invalidArgument } from '../../base/arguments.ts'
import { SdkError } from '../../base/errors.ts'
import { MAX_DELAY_MS } from '../../base/runtime.ts'
import { MAX_WRITE_BYTES, MESSAGE_SLACK_BYTES } from '../../mailbox/protocol.ts'
import { DEFAULT_QUOTAS, type MailboxQuotas } from '../../mailbox/server/quotas.ts'
import {
  checkServerSettings,
  SERVER_DEFAULTS,
  type ServerOptions,
  type ServerSettings,
  withDefaults,
} from '../socket-server/options.ts'

/** A write that breaks a quota is refused. A socket that breaks another limit is closed, with a code and a reason. */
export interface MailboxLimits extends MailboxQuotas {
  /** Sockets of this process. A client has one for each open session. Default 10,000. */
  maxConnections: number
  /** How often sockets are pinged; one that stays silent until the next ping is dropped. Default 30,000. */
  heartbeatMs: number
}

/** The settings of `startMailbox`. It needs either `data` or `postgres`. */
export interface MailboxOptions extends ServerOptions {
  /** A folder for a LevelDB database, made if need be. Needs the package `classic-level`. */
  data?: string
  /** A `postgres://` URL. Processes that share it act as one. Needs the package `pg`. */
  postgres?: string
  limits?: Partial<MailboxLimits>
}

export type Settings = ServerSettings & Pick<MailboxOptions, 'data' | 'postgres'> & { limits: MailboxLimits }

export const DEFAULT_PORT = 4445
export const DEFAULT_LIMITS: MailboxLimits = {
  ...DEFAULT_QUOTAS,
  maxConnections: 10_000,
  heartbeatMs: 30_000,
}

const DEFAULTS: Settings = {
  port: DEFAULT_PORT,
  ...SERVER_DEFAULTS,
  data: undefined,
  postgres: undefined,
  limits: DEFAULT_LIMITS,
}

/** Fills in the defaults. Throws `InvalidArgument`, naming the option. */
export function readOptions(options: MailboxOptions): Settings {
  const settings = withDefaults('options', options, DEFAULTS)
  const { data, postgres } = settings
  checkServerSettings(settings)
  if ((data === undefined) === (postgres === undefined)) {
    throw new SdkError(
      'InvalidArgument',
      'A mailbox needs either data, a folder, or postgres, a URL, and not both',
    )
  }
  if (data !== undefined && (typeof data !== 'string' || data === ''))
    throw invalidArgument('data', 'the path of a folder', data)
  if (postgres !== undefined && (typeof postgres !== 'string' || !/^postgres(ql)?:\/\/./.test(postgres))) {
    // The value may hold a password, so it is not quoted.
    throw new SdkError('InvalidArgument', 'postgres must be a URL such as postgres://user@127.0.0.1/database')
  }
  const limits = withDefaults('limits', settings.limits, DEFAULT_LIMITS)
  for (const [name, value] of Object.entries(limits))
    checkInteger(`limits.${name}`, value, 1, Number.MAX_SAFE_INTEGER)
  checkInteger('limits.heartbeatMs', limits.heartbeatMs, 1, MAX_DELAY_MS)
  checkInteger('limits.maxWriteBytes', limits.maxWriteBytes, 1, MAX_WRITE_BYTES)
  // Otherwise the largest write could never come in.
  checkInteger('limits.maxBufferedBytes', limits.maxBufferedBytes, limits.maxWriteBytes + MESSAGE_SLACK_BYTES)
  return { ...settings, limits }
}
