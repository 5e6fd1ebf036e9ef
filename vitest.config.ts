import { defineConfig } from 'vitest/config'
import { fromSource } from './scripts/lib/source-plugin.js'

const TESTS = '**/*.test.{ts,tsx}'
/** These start browsers and servers, which would starve each other side by side. */
const HEAVY = ['browser', 'deploy', 'package'].map((folder) => `test/${folder}/${TESTS}`)

// Timeouts only end a hang. They are long so that a loaded machine fails nothing.
export default defineConfig({
  plugins: [fromSource()],
  test: {
    testTimeout: 60_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 30_000 } },
    projects: [
      { extends: true, test: { name: 'node', include: [`test/${TESTS}`], exclude: HEAVY } },
      {
        extends: true,
        test: {
          name: 'browser',
          include: HEAVY,
          fileParallelism: false,
          sequence: { groupOrder: 1 },
          testTimeout: 180_000,
        },
      },
    ],
  },
})
