import { chromium } from 'playwright-core'
import { ensureChromium } from '../../../scripts/lib/chromium.js'
import { findProgram } from '../../support/programs.ts'

const CHROMIUM_FLAGS = [
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  '--disable-quic',
  // Without these three, a machine that has only loopback gathers no ICE candidate.
  '--allow-loopback-in-peer-connection',
  '--disable-features=WebRtcHideLocalIpsWithMdns',
  '--use-fake-ui-for-media-stream',
]

const FIREFOX_PREFERENCES = {
  'media.peerconnection.ice.loopback': true,
  'media.peerconnection.ice.obfuscate_host_addresses': false,
  'media.navigator.permission.disabled': true,
  'network.manage-offline-status': false,
  'permissions.default.microphone': 1,
}

function chromiumOptions(flags: string[]) {
  return { executablePath: ensureChromium(), args: [...CHROMIUM_FLAGS, ...flags] }
}

export function launchChromium(flags: string[] = [], executablePath = ensureChromium()) {
  return chromium.launch({ ...chromiumOptions(flags), executablePath })
}

/** A browser of its own, whose IndexedDB is on disk in `directory` and outlives it. */
export function launchChromiumProfile(directory: string, flags: string[] = []) {
  return chromium.launchPersistentContext(directory, chromiumOptions(flags))
}

/** Through Puppeteer, since Playwright drives only its own build of Firefox. */
export async function launchFirefox() {
  const { launch } = await import('puppeteer-core')
  return launch({
    browser: 'firefox',
    executablePath: findProgram('firefox'),
    extraPrefsFirefox: FIREFOX_PREFERENCES,
  })
}
