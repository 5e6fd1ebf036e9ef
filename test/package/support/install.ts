import { execFile, execSync } from 'node:child_process'
import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join, relative } from 'node:path'
import { promisify } from 'node:util'
import { ROOT } from '../../../scripts/lib/entries.js'

const NOT_IN_A_CLONE = /(^|[\\/])(node_modules|dist|\.git|\.scratch)$/

/**
 * A user's environment, without what `npm test` and vitest put into ours. Packages come from npm's cache, which
 * installing this checkout has filled, so no registry is needed.
 */
export const USER_ENVIRONMENT = {
  ...Object.fromEntries(
    Object.entries(process.env).map(([name, value]) => [
      name,
      /^(NODE_ENV|NODE_PATH|VITEST.*|npm_(package|lifecycle)_.*|npm_config_local_prefix)$/.test(name)
        ? undefined
        : value,
    ]),
  ),
  npm_config_prefer_offline: 'true',
  npm_config_fetch_retries: '0',
  npm_config_audit: 'false',
  npm_config_fund: 'false',
  npm_config_update_notifier: 'false',
}

/** Resolves with what the program printed, and rejects with that too. */
export async function run(cwd: string, program: string, ...args: string[]): Promise<string> {
  try {
    return (await promisify(execFile)(program, args, { cwd, env: USER_ENVIRONMENT })).stdout
  } catch (error) {
    throw new Error(`${error.message}\n${error.stdout}`)
  }
}

/** With each package's address filled in, npm takes it from the cache by its hash, and asks no registry. */
function copyLockFile(folder: string): void {
  const registry = execSync('npm config get registry', { encoding: 'utf8' }).trim().replace(/\/$/, '')
  const lock = JSON.parse(readFileSync(join(ROOT, 'package-lock.json'), 'utf8'))
  for (const path of Object.keys(lock.packages).filter(Boolean)) {
    const { name = path.split('node_modules/').at(-1), version } = lock.packages[path]
    lock.packages[path].resolved = `${registry}/${name}/-/${name.split('/').at(-1)}-${version}.tgz`
  }
  writeFileSync(join(folder, 'package-lock.json'), JSON.stringify(lock))
}

/** What a fresh clone would hold, with changes that are not yet committed. */
export function copyCheckout(folder: string): string {
  cpSync(ROOT, folder, { recursive: true, filter: (path) => !NOT_IN_A_CLONE.test(relative(ROOT, path)) })
  copyLockFile(folder)
  return folder
}

export async function packTarball(parent: string): Promise<string> {
  const checkout = copyCheckout(join(parent, 'packed'))
  symlinkSync(join(ROOT, 'node_modules'), join(checkout, 'node_modules'), 'junction')
  const printed = await run(checkout, 'npm', 'pack', '--pack-destination', parent)
  return join(parent, printed.trim().split('\n').at(-1))
}

export async function makeGitUrl(parent: string): Promise<string> {
  const checkout = copyCheckout(join(parent, 'repository'))
  await run(checkout, 'git', 'init')
  await run(checkout, 'git', 'add', '.')
  const settings = ['user.name=Test', 'user.email=test@example.com', 'commit.gpgsign=false']
  await run(checkout, 'git', ...settings.flatMap((setting) => ['-c', setting]), 'commit', '-m', 'Test')
  return `git+file://${checkout}#${(await run(checkout, 'git', 'rev-parse', 'HEAD')).trim()}`
}

/** A new app with only `packages` installed. Our lock file picks their versions, since those are in the cache. */
export async function installApp(folder: string, ...packages: string[]): Promise<string> {
  const { peerDependencies, peerDependenciesMeta } = JSON.parse(
    readFileSync(join(ROOT, 'package.json'), 'utf8'),
  )
  // To add these itself, npm would ask the registry, so we name them and tell it not to.
  const neededPeers = Object.keys(peerDependencies).filter((name) => !peerDependenciesMeta[name]?.optional)
  const [source, ...names] = [...packages, ...neededPeers]
  mkdirSync(folder)
  const dependencies = Object.fromEntries(names.map((name) => [name, '*']))
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ name: 'app', type: 'module', dependencies }))
  copyLockFile(folder)
  await run(folder, 'npm', 'install', '--legacy-peer-deps', source)
  return folder
}
