import type { IncomingMessage } from 'node:http'
import { wrapError } from '../../base/errors.ts'
import { CLOSE, type CloseReason } from './close-codes.ts'
import { plainOrigin, type ServerSettings } from './options.ts'

/** A check that hangs would otherwise hold its socket, and one of `maxConnections`, for ever. */
const CHECK_TIMEOUT_MS = 10_000

/** Why the client may not connect, if it may not. Never rejects. */
export async function findRefusal(
  request: IncomingMessage,
  { origins, checkToken, log }: ServerSettings,
): Promise<CloseReason | undefined> {
  const { origin } = request.headers
  if (origins && origin !== undefined && !origins.map(plainOrigin).includes(origin.toLowerCase()))
    return CLOSE.badOrigin
  if (!checkToken) return undefined

  const query = request.url?.match(/\?.*/)?.[0]
  const token = new URLSearchParams(query).get('token') ?? undefined
  let timer: NodeJS.Timeout | undefined
  const timeout = new Promise<never>((_, reject) => {
    timer = setTimeout(reject, CHECK_TIMEOUT_MS, `no answer in ${CHECK_TIMEOUT_MS} ms`).unref()
  })
  try {
    return (await Promise.race([checkToken(token), timeout])) === true ? undefined : CLOSE.badToken
  } catch (cause) {
    log(wrapError('Internal', 'The token check failed', cause).message)
    return CLOSE.checkFailed
  } finally {
    clearTimeout(timer)
  }
}
