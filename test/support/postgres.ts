import { execFile, execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { chownSync, mkdtempSync, realpathSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { promisify } from 'node:util'
import pg from 'pg'
import { afterAll, type TestContext } from 'vitest'
import { freePort } from './processes.ts'
import { needProgram } from './programs.ts'

/** PostgreSQL refuses to run as root. */
function unprivileged(): { uid?: number; gid?: number } {
  if (process.getuid?.() !== 0) return {}
  const idOf = (flag: string) => Number(execFileSync('id', [flag, 'nobody'], { encoding: 'utf8' }))
  return { uid: idOf('-u'), gid: idOf('-g') }
}

export async function query(url: string, sql: string) {
  const client = new pg.Client(url)
  await client.connect()
  return client.query(sql).finally(() => client.end())
}

async function createCluster(program: string) {
  const user = unprivileged()
  const folder = mkdtempSync(join(tmpdir(), 'reconverge-postgres-'))
  if (user.uid !== undefined) chownSync(folder, user.uid, user.gid)
  const options = { ...user, cwd: folder }
  const initdb = join(dirname(realpathSync(program)), 'initdb')
  await promisify(execFile)(
    initdb,
    ['-D', 'data', '-U', 'test', '-A', 'trust', '--no-sync', '--no-locale'],
    options,
  )
  const port = await freePort()
  let stop = async () => {}

  async function start() {
    // With commits that don't wait for the disk, as some hosts have it.
    const settings = [
      'listen_addresses=127.0.0.1',
      'unix_socket_directories=',
      'synchronous_commit=off',
      'wal_writer_delay=10s',
    ]
    const child = spawn(
      program,
      ['-D', 'data', '-p', `${port}`, ...settings.flatMap((it) => ['-c', it])],
      options,
    )
    const ended = once(child, 'close')
    stop = async () => {
      // This signal writes nothing more, so the next start recovers as after a crash.
      child.kill('SIGQUIT')
      await ended
    }
    let output = ''
    await new Promise((resolve, reject) => {
      child.stderr.on('data', (text) => {
        output += text
        if (output.includes('ready to accept connections')) resolve(undefined)
      })
      ended.then(() => reject(new Error(`PostgreSQL ended:\n${output}`)), reject)
    })
  }
  await start()
  return {
    folder,
    start,
    crash: () => stop(),
    urlOf: (database: string) => `postgres://test@127.0.0.1:${port}/${database}`,
  }
}

/** Runs one real PostgreSQL for a test file, from its first use. The result makes an empty database. */
export function usePostgres() {
  let starting: ReturnType<typeof createCluster> | undefined
  let count = 0
  afterAll(async () => {
    const cluster = await starting
    await cluster?.crash()
    if (cluster) rmSync(cluster.folder, { recursive: true, force: true })
  })
  return async (context: TestContext) => {
    starting ??= createCluster(needProgram(context, 'postgres'))
    const { urlOf, start, crash } = await starting
    const database = `test${++count}`
    await query(urlOf('postgres'), `CREATE DATABASE ${database}`)
    return { url: urlOf(database), start, crash }
  }
}
