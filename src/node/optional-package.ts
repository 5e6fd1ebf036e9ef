import { createRequire } from 'node:module'
import { SdkError } from '../base/errors.ts'

/** Loads `path` from an optional peer dependency on behalf of `user`. A missing one gives the install command. */
export function requireOptional<Module>(path: string, user: string): Module {
  const [name] = path.split('/')
  try {
    return createRequire(import.meta.url)(path)
  } catch (cause) {
    const [reason] = String(cause instanceof Error ? cause.message : cause).split('\n')
    const problem =
      reason === `Cannot find module '${path}'` ? 'is not installed' : `failed to load (${reason})`
    const message = `${user} needs the package ${name}, which ${problem}. Run: npm install ${name}`
    throw new SdkError('Internal', message, { cause })
  }
}
