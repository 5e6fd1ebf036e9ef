// Reading 3,000 closed notes in Chromium, from IndexedDB on disk. Run with `npm run bench -- read-docs`.
import assert from 'node:assert/strict'
import { mkdtempSync, rmSync } from 'node:fs'
import { cpus, loadavg, tmpdir } from 'node:os'
import { join } from 'node:path'
import { launchChromiumProfile } from '../browser/support/launch.ts'
import { serveBundle } from '../browser/support/site.ts'
import { prose, wordSource } from './support/trace.ts'

const NOTES = 3000
const NOTE_LENGTH = 1000
const ROUNDS = process.argv.includes('--quick') ? 1 : 5
const WAYS = {
  readDocs: '`readDocs`',
  withoutGetMany: '`readDocs`, adapter without `getMany`',
  openEach: 'Open, read and close each',
}

const median = (values) => Math.round(values.toSorted((a, b) => a - b)[values.length >> 1])

const site = await serveBundle({ entries: ['test/bench/pages/read-docs.ts'] })
const profile = mkdtempSync(join(tmpdir(), 'reconverge-'))
const context = await launchChromiumProfile(profile)

try {
  const page = await context.newPage()
  await page.goto(site.url)
  const nextWord = wordSource(1)
  const notes = Array.from({ length: NOTES }, () => prose(nextWord, NOTE_LENGTH))
  await page.evaluate((notes) => window.writeNotes(notes), notes)

  const samples = Object.fromEntries(Object.keys(WAYS).map((way) => [way, []]))
  for (let round = 0; round < ROUNDS; round++) {
    for (const way of Object.keys(WAYS)) {
      await page.reload()
      const { texts, ...times } = await page.evaluate((way) => window.readNotes(way), way)
      assert.deepEqual(texts, notes)
      samples[way].push(times)
    }
  }
  const row = (way) => ({
    'reading, ms': median(samples[way].map(({ readMs }) => readMs)),
    'with starting the session, ms': median(samples[way].map(({ totalMs }) => totalMs)),
  })
  console.log(`${NOTES} closed notes of ${NOTE_LENGTH} characters, in a fresh page. Medians of ${ROUNDS}`)
  console.table(Object.fromEntries(Object.entries(WAYS).map(([way, name]) => [name, row(way)])))
  const machine = `${cpus().length} x ${cpus()[0].model}, load ${loadavg()[0].toFixed(1)}`
  console.log(`Chromium ${context.browser().version()}, ${machine}`)
} finally {
  await Promise.all([context.close(), site.close()])
  rmSync(profile, { recursive: true, force: true, maxRetries: 5 })
}
