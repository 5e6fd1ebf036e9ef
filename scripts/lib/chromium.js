import { spawnSync } from 'node:child_process'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { findOnPath, isExecutable } from './programs.js'

const require = createRequire(import.meta.url)

const NAMES = ['chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable', 'chrome']
const USUAL_PLACES = [
  '/usr/bin/chromium',
  '/snap/bin/chromium',
  '/opt/google/chrome/chrome',
  '/Applications/Google Chrome.app/Contents/MacOS/Google Chrome',
  '/Applications/Chromium.app/Contents/MacOS/Chromium',
  ...['PROGRAMFILES', 'PROGRAMFILES(X86)', 'LOCALAPPDATA']
    .filter((name) => process.env[name])
    .map((name) => join(process.env[name], 'Google', 'Chrome', 'Application', 'chrome.exe')),
]

function findChromium() {
  const chosen = process.env.CHROME_PATH
  if (chosen && !isExecutable(chosen)) {
    throw new Error(`CHROME_PATH is ${JSON.stringify(chosen)}, which is not a program. Correct or unset it.`)
  }
  const found = chosen || findOnPath(...NAMES) || USUAL_PLACES.find(isExecutable)
  return found ?? [require('playwright-core').chromium.executablePath()].find(isExecutable)
}

function succeeds(program, ...args) {
  const env = { ...process.env, DEBIAN_FRONTEND: 'noninteractive' }
  return spawnSync(program, args, { stdio: 'inherit', env }).status === 0
}

function installFromDebian() {
  if (process.getuid?.() !== 0 || !findOnPath('apt-get')) return
  if (succeeds('apt-get', 'update'))
    succeeds('apt-get', 'install', '-y', '--no-install-recommends', 'chromium')
}

function installFromDriver() {
  const driver = join(dirname(require.resolve('playwright-core/package.json')), 'cli.js')
  succeeds(process.execPath, driver, 'install', '--no-shell', 'chromium')
}

/** The path of a Chromium or Chrome. Installs one if there is none, or throws saying what to install. */
export function ensureChromium() {
  for (const install of [installFromDebian, installFromDriver]) {
    const found = findChromium()
    if (found) return found
    console.log('The browser tests need Chromium, and there is none. Trying to install it.')
    install()
  }
  const installed = findChromium()
  if (installed) return installed
  throw new Error(
    'The browser tests need Chromium or Chrome, and installing it failed. Run `sudo apt-get install chromium` ' +
      'on Debian, or install Google Chrome, or set CHROME_PATH to the program.',
  )
}
