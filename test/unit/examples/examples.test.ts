import { readdirSync } from 'node:fs'
import { expect, test } from 'vitest'
import { startProcess } from '../../support/processes.ts'

const OUTPUTS = {
  'collaborative-text': [
    'Ada sees: The quick fox jumped over the dog.',
    'Bob sees: The quick fox jumped over the dog.',
    "After Ada's undo, Bob sees: The fox jumped over the dog.",
  ],
  'json-collab': [
    'Ada sees 2 visits and [x] Test, [ ] Write, [ ] Ship',
    'Bob sees 2 visits and [x] Test, [ ] Write, [ ] Ship',
  ],
  'network-simulation': [
    'Linked: votes 0, 0, 0, 0; Merkle roots: 1',
    'Split: votes 1, 3, 3, 3; Merkle roots: 2',
    'Healed: votes 4, 4, 4, 4; Merkle roots: 1',
  ],
  'offline-sync': [
    'Apart: the laptop has Milk, Eggs, Bread; the desktop has Eggs',
    'Synced: the laptop has Eggs, Bread; the desktop has Eggs, Bread',
  ],
  'plain-test': ['Mine:  Oh! Hello, world', 'Yours: Oh! Hello, world'],
  'presence-demo': [
    'Here: Ada (online), Bob (typing)',
    '  Bob has "fox" selected, from 4 to 7',
    'Here: Ada (online), Bob (typing)',
    '  Bob has "fox" selected, from 10 to 13',
    'Here: Ada (online)',
  ],
  'rich-text-collab': [
    '"The ": bold',
    '"fox": bold + comment',
    '" jumped": bold',
    '".": plain',
    'Bob sees: <strong>The brown fox jumped</strong>.',
  ],
}

test('every example is checked', () => {
  expect(readdirSync('demo/examples').sort()).toEqual(Object.keys(OUTPUTS).map((name) => `${name}.ts`))
})

test.each(Object.entries(OUTPUTS))('npm run example %s prints its story and ends', async (name, lines) => {
  const { ended } = startProcess('npm', ['run', '--silent', 'example', name])
  expect(await ended).toEqual({ code: 0, stdout: `${lines.join('\n')}\n`, stderr: '' })
})
