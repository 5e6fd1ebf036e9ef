import { checkFunction, checkInteger, checkObject, invalidArgument } from '../../base/arguments.ts'
import { quote, SdkError } from '../../base/errors.ts'

/** Where a server listens, and whom it admits. */
export interface ServerOptions {
  /** Default 4444 for signaling, and 4445 for a mailbox. 0 takes any free port. */
  port?: number
  /** The address to listen on. Default `127.0.0.1`, which only this machine can reach. */
  host?: string
  /** Pages that may connect, such as `https://app.example.com`. Programs send no origin, and always pass. */
  origins?: readonly string[]
  /** Gets the client's token, if it sent one, and admits the client by returning `true`. */
  checkToken?: (token: string | undefined) => boolean | Promise<boolean>
  /** Told of faults that don't stop the server, such as losing its database. Default `console.error`. */
  log?: (line: string) => void
}

export type ServerSettings = Required<Pick<ServerOptions, 'port' | 'host' | 'log'>> &
  Pick<ServerOptions, 'origins' | 'checkToken'>

export const SERVER_DEFAULTS: Omit<ServerSettings, 'port'> = {
  host: '127.0.0.1',
  origins: undefined,
  checkToken: undefined,
  log: (line) => console.error(line),
}

/** Throws `InvalidArgument`, naming the option. */
export function checkServerSettings({ port, host, origins, checkToken, log }: ServerSettings): void {
  checkInteger('port', port, 0, 65_535)
  if (typeof host !== 'string' || host === '') throw invalidArgument('host', 'an address or a name', host)
  if (origins !== undefined) {
    checkEach('origins', origins, 'an origin such as https://app.example.com, with no path', isOrigin)
  }
  if (checkToken !== undefined) checkFunction('checkToken', checkToken)
  checkFunction('log', log)
}

/** As a browser sends it. */
export function plainOrigin(origin: string): string {
  return origin.replace(/\/$/, '').toLowerCase()
}

/** An unknown name is refused, since a misspelt `origins` or `checkToken` would leave the server open. */
export function withDefaults<Values extends object>(name: string, given: object, defaults: Values): Values {
  checkObject(name, given)
  const chosen = Object.entries(given).filter(([, value]) => value !== undefined)
  for (const [key] of chosen) {
    if (!Object.hasOwn(defaults, key)) {
      const known = Object.keys(defaults).join(', ')
      throw new SdkError('InvalidArgument', `${quote(key)} is not one of the ${name}: ${known}`)
    }
  }
  return { ...defaults, ...Object.fromEntries(chosen) }
}

export function checkEach(
  name: string,
  values: unknown,
  expected: string,
  accepts: (value: string) => boolean,
): void {
  if (!Array.isArray(values)) throw invalidArgument(name, 'an array', values)
  for (const value of values) {
    if (typeof value !== 'string' || !accepts(value))
      throw invalidArgument(`each of ${name}`, expected, value)
  }
}

function isOrigin(text: string): boolean {
  if (!URL.canParse(text) || text.includes('*')) return false
  const { protocol, host } = new URL(text)
  return plainOrigin(text) === `${protocol}//${host}`.toLowerCase()
}
