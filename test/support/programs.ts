import { existsSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import type { TestContext } from 'vitest'
import { findOnPath, isExecutable } from '../../scripts/lib/programs.js'

/** Debian keeps the server's programs off the path, in a folder for each version. */
const POSTGRES_VERSIONS = '/usr/lib/postgresql'

const PROGRAMS = {
  firefox: {
    debianPackage: 'firefox-esr',
    find: () =>
      findOnPath('firefox-esr', 'firefox') ??
      ['/Applications/Firefox.app/Contents/MacOS/firefox'].find(isExecutable),
  },
  redis: { debianPackage: 'redis-server', find: () => findOnPath('redis-server') },
  postgres: {
    debianPackage: 'postgresql',
    find: () =>
      (existsSync(POSTGRES_VERSIONS) ? readdirSync(POSTGRES_VERSIONS) : [])
        .map((version) => join(POSTGRES_VERSIONS, version, 'bin', 'postgres'))
        .find(isExecutable) ?? findOnPath('postgres'),
  },
  coturn: { debianPackage: 'coturn', find: () => findOnPath('turnserver') },
}

export function findProgram(name: keyof typeof PROGRAMS): string | undefined {
  return PROGRAMS[name].find()
}

/** The program's path. Without it the test is skipped by name, except in CI, where it fails. */
export function needProgram(context: TestContext, name: keyof typeof PROGRAMS): string {
  const path = findProgram(name)
  if (path) return path
  const reason = `${name} is not installed (Debian's package is ${PROGRAMS[name].debianPackage})`
  if (process.env.CI === 'true') throw new Error(reason)
  console.warn(`Skipped "${context.task.name}": ${reason}`)
  return context.skip(reason)
}
