import { parseArgs } from 'node:util'
import { quote, SdkError } from '../../base/errors.ts'

export interface Flag {
  /** What the value is called in the help, such as `URL`. */
  value: string
  help: string
  repeats?: boolean
}

export interface Command {
  usage: string
  flags: Record<string, Flag>
  environment: Record<string, string>
  /** Resolves once it is running, with the way to stop it. */
  start(flags: Flags): Promise<(signal: string) => Promise<void>>
}

export function usageError(message: string): SdkError {
  return new SdkError('InvalidArgument', message)
}

export function helpFor({ usage, flags, environment }: Command): string {
  const flagRows = Object.entries(flags).map(([name, { value, help, repeats }]): [string, string] => [
    `--${name} ${value}`,
    repeats ? `${help}; may be repeated` : help,
  ])
  return `Usage: ${usage}\n\n${table(flagRows)}\n\nEnvironment:\n${table(Object.entries(environment))}`
}

function table(rows: [string, string][]): string {
  const width = Math.max(...rows.map(([name]) => name.length))
  return rows.map(([name, help]) => `  ${name.padEnd(width)}  ${help}`).join('\n')
}

/** An empty variable is refused: it usually means that a secret failed to arrive, not that none was meant. */
export function readEnvironment(name: string): string | undefined {
  const value = process.env[name]
  if (value?.trim() === '') throw usageError(`${name} is set but empty. Give it a value, or unset it`)
  return value
}

/** A command's arguments, checked against its flags. */
export class Flags {
  readonly #values = new Map<string, string[]>()

  constructor(commandName: string, { flags }: Command, args: string[]) {
    const options = Object.fromEntries(Object.keys(flags).map((name) => [name, { type: 'string' as const }]))
    const seeHelp = `See reconverge ${commandName} --help`
    for (const token of parseArgs({ args, options, strict: false, tokens: true }).tokens) {
      if (token.kind === 'option-terminator') continue
      if (token.kind === 'positional')
        throw usageError(`${quote(token.value)} belongs to no flag. ${seeHelp}`)
      const { name, rawName, value, inlineValue } = token
      const flag = Object.hasOwn(flags, name) ? flags[name] : undefined
      if (!flag) throw usageError(`${quote(rawName)} is not a flag. ${seeHelp}`)
      if (!value || (!inlineValue && value.startsWith('--'))) {
        throw usageError(`${rawName} needs a value: ${rawName} ${flag.value}`)
      }
      if (this.#values.has(name) && !flag.repeats) throw usageError(`${rawName} is given twice`)
      this.#values.set(name, [...this.all(name), value])
    }
  }

  all(name: string): string[] {
    return this.#values.get(name) ?? []
  }

  text(name: string): string | undefined {
    return this.all(name)[0]
  }

  integer(name: string, min: number, max: number): number | undefined {
    const text = this.text(name)
    if (text === undefined) return undefined
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text)
    throw usageError(`--${name} must be a whole number from ${min} to ${max}, but is ${quote(text)}`)
  }
}
