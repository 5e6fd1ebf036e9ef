import { connect } from 'node:net'
import { join } from 'node:path'
import { expect, type TestContext } from 'vitest'
import { freePort, startProcess, temporaryFolder } from '../../support/processes.ts'
import { needProgram } from '../../support/programs.ts'

function accepts(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1', () => resolve(Boolean(socket.destroy())))
    socket.on('error', () => resolve(false))
  })
}

export async function startRedis(context: TestContext, wantedPort?: number) {
  const program = needProgram(context, 'redis')
  const port = wantedPort ?? (await freePort())
  const args = ['--bind', '127.0.0.1', '--port', `${port}`, '--save', '']
  const running = startProcess(program, args, { cwd: temporaryFolder() })
  await running.waitFor(/Ready to accept connections/)
  return { ...running, port, url: `redis://127.0.0.1:${port}` }
}

export async function startCoturn(context: TestContext, secret: string) {
  const program = needProgram(context, 'coturn')
  const port = await freePort()
  const folder = temporaryFolder()
  const running = startProcess(program, [
    '-n',
    '--listening-ip=127.0.0.1',
    `--listening-port=${port}`,
    '--relay-ip=127.0.0.1',
    '--allow-loopback-peers',
    '--use-auth-secret',
    `--static-auth-secret=${secret}`,
    '--realm=test',
    '--no-tls',
    '--no-dtls',
    '--no-cli',
    '--log-file=stdout',
    `--pidfile=${join(folder, 'pid')}`,
    `--userdb=${join(folder, 'users')}`,
  ])
  await expect.poll(() => accepts(port)).toBe(true)
  return { ...running, url: `turn:127.0.0.1:${port}` }
}
