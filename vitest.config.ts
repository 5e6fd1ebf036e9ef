import { availableParallelism } from 'node:os'
import { defineConfig } from 'vitest/config'
import { ProgressReporter } from './scripts/lib/progress-reporter.js'
import { fromSource } from './scripts/lib/source-plugin.js'

const TESTS = '**/*.test.{ts,tsx}'
/** These start browsers and servers. */
const BROWSER = ['browser', 'deploy', 'package'].map((folder) => `test/${folder}/${TESTS}`)
/** Long random runs, large sessions, and tests that build something first. `npm run test:quick` leaves them out. */
const SLOW = [
  ...['release', 'scenarios/random', 'scenarios/links', 'unit/examples'].map((it) => `test/${it}/${TESTS}`),
  ...[
    'access/{password,readers}',
    'attachments/{collection,transfer}',
    'documents/{properties,json-lists,json-undo,json-update,text-laws,undo,typed-paths}',
    'limits/{frames,members,updates}',
    'mailbox/{attachments,merging}',
    'node/command',
    'signaling/nostr',
    'signaling-server/limits',
    'storage/{crashes,damage,scenarios}',
    'sync/{faults,traffic,two-peers}',
    'versions/restore-laws',
  ].map((name) => `test/unit/${name}.test.ts`),
]
/** A browser test keeps several processes busy. */
const MAX_WORKERS = 4

// Timeouts only end a hang. They are long so that a loaded machine fails nothing.
export default defineConfig({
  plugins: [fromSource()],
  test: {
    reporters: ['default', new ProgressReporter()],
    maxWorkers: Math.min(availableParallelism(), MAX_WORKERS),
    testTimeout: 180_000,
    hookTimeout: 180_000,
    expect: { poll: { timeout: 30_000 } },
    projects: [
      { extends: true, test: { name: 'browser', include: BROWSER } },
      { extends: true, test: { name: 'quick', include: [`test/${TESTS}`], exclude: [...BROWSER, ...SLOW] } },
      { extends: true, test: { name: 'slow', include: SLOW } },
    ],
  },
})
