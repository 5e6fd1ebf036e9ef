#!/usr/bin/env node
import { createRequire } from 'node:module'
import { quote } from '../../base/errors.ts'
import { type Command, Flags, helpFor, usageError } from './flags.ts'
import { oneLine } from './log.ts'

const EXIT_FAILED = 1
const EXIT_BAD_USAGE = 2

// Loaded on demand, so that the servers need neither Yjs nor WebRTC.
const COMMANDS = new Map<string, () => Promise<Command>>([
  ['signal', async () => (await import('./signal.ts')).signal],
  ['mailbox', async () => (await import('./mailbox.ts')).mailbox],
  ['peer', async () => (await import('./peer.ts')).peer],
])

const HELP = `Usage: reconverge COMMAND [FLAGS]

  signal   Run the server through which peers find each other
  mailbox  Run the server that keeps sealed edits for peers who are away
  peer     Join sessions as an always-on member that keeps every document

  --help, -h     Show this, or after a command, its flags
  --version, -v  Show the version`

async function main(args: string[]): Promise<void> {
  const [name = '', ...rest] = args
  if (args.includes('--version') || args.includes('-v')) {
    return console.log(createRequire(import.meta.url)('reconverge/package.json').version)
  }
  if (['--help', '-h', 'help'].includes(name)) return console.log(HELP)
  const load = COMMANDS.get(name)
  if (!load) {
    const problem = name ? `${quote(name)} is not a command` : 'A command is needed'
    throw usageError(`${problem}. Use signal, mailbox or peer, or see reconverge --help`)
  }
  const command = await load()
  if (rest.includes('--help') || rest.includes('-h')) return console.log(helpFor(command))

  // Listening first lets a signal during start-up end in a clean stop too. A second one ends the process at once.
  const stopRequested = new Promise<string>((resolve) => {
    const onSignal = (signal: string): void => {
      process.off('SIGINT', onSignal).off('SIGTERM', onSignal)
      resolve(signal)
    }
    process.on('SIGINT', onSignal).on('SIGTERM', onSignal)
  })
  const stop = await command.start(new Flags(name, command, rest))
  await stop(await stopRequested)
}

/** Native threads of WebRTC can outlive their links, so the process is ended, once its output is written. */
function exit(code: number): void {
  process.stdout.write('', () => process.stderr.write('', () => process.exit(code)))
}

// A log reader that went away, as `head` does, must not end a peer before it has saved.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {})

main(process.argv.slice(2)).then(
  () => exit(0),
  (error: Error & { code?: string }) => {
    console.error(`reconverge: ${oneLine(error.message)}`)
    exit(error.code === 'InvalidArgument' ? EXIT_BAD_USAGE : EXIT_FAILED)
  },
)
