// What the commands that run a server have in common.

import { resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { wrapError } from '../../base/errors.ts'
import type { ServerOptions } from '../socket-server/options.ts'
import { type Flag, type Flags, usageError } from './flags.ts'
import { log } from './log.ts'

export function serverFlags(defaultPort: number): Record<string, Flag> {
  return {
    port: { value: 'N', help: `The port; 0 takes any free one (default ${defaultPort})` },
    host: { value: 'ADDRESS', help: 'Where to listen; 0.0.0.0 lets other machines in (default 127.0.0.1)' },
    origin: { value: 'ORIGIN', help: 'Admit only pages of this origin', repeats: true },
    'check-token': { value: 'FILE', help: 'A module whose default export returns true for a good token' },
  }
}

export async function readServerFlags(flags: Flags): Promise<ServerOptions> {
  const origins = flags.all('origin')
  const checkFile = flags.text('check-token')
  return {
    port: flags.integer('port', 0, 65_535),
    host: flags.text('host'),
    origins: origins.length > 0 ? origins : undefined,
    checkToken: checkFile === undefined ? undefined : await loadTokenCheck(checkFile),
    log,
  }
}

/** A flag for each limit, such as `--max-topics` for `maxTopics`. */
export function limitFlags<Name extends string>(
  help: Record<Name, string>,
  defaults: Record<Name, number>,
): Record<string, Flag> {
  const names = Object.keys(help) as Name[]
  return Object.fromEntries(
    names.map((name) => [flagOf(name), { value: 'N', help: `${help[name]} (default ${defaults[name]})` }]),
  )
}

export function readLimitFlags(
  flags: Flags,
  defaults: object,
  max: number,
): Record<string, number | undefined> {
  return Object.fromEntries(Object.keys(defaults).map((name) => [name, flags.integer(flagOf(name), 1, max)]))
}

export function logListening(what: string, url: string, flags: Flags): void {
  const host = flags.text('host')
  log(
    `${what} is listening on ${url}${host === '0.0.0.0' || host === '::' ? ' and every other address' : ''}`,
  )
}

function flagOf(limit: string): string {
  return limit.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)
}

async function loadTokenCheck(file: string): Promise<ServerOptions['checkToken']> {
  const what = `--check-token ${JSON.stringify(file)}`
  const module = await import(pathToFileURL(resolve(file)).href).catch((cause) => {
    throw wrapError('InvalidArgument', `Could not load ${what}`, cause)
  })
  if (typeof module.default !== 'function')
    throw usageError(`${what} must have a function as its default export`)
  return module.default
}
