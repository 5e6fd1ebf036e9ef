import { expect, test } from 'vitest'
import { findCycles, findLayerFaults, findUnusedArrows } from '../../../scripts/lib/layers.js'

test.for([
  [
    'src/documents/text/a.ts',
    `import { x } from '../../transport/x.ts'`,
    'documents may not import transport',
  ],
  ['src/base/a.ts', `import type { X } from '../index.ts'`, 'base may not import index'],
  ['src/transport/a.ts', `const load = () => import('../sync/x.ts')`, 'transport may not import sync'],
  ['src/transport/a.ts', `export * from '../client/x.ts'`, 'transport may not import client'],
  ['demo/a.ts', `import '../src/base/x.ts'`, 'demo may not import base'],
  ['src/client/a.ts', `import 'node:fs'`, 'runs in browsers'],
  ['src/bindings/a.ts', `import 'reconverge'`, 'by name'],
  ['src/sync/a.ts', 'const first = ytext._start', "Yjs's private fields"],
  ['src/misc/a.ts', '', 'not one of the layers'],
])('%s may not have %j', ([path, source, fault]) => {
  expect(findLayerFaults(path, source)).toEqual([expect.stringContaining(fault)])
})

test('imports down the layers pass', () => {
  expect(findLayerFaults('src/sync/a.ts', `import '../channel/x.ts'; import './b.ts'; import 'yjs'`)).toEqual(
    [],
  )
})

test.for([`import('./a.ts')`, `import type { A } from './a.ts'`])('a cycle through %s is found', (back) => {
  const sources = new Map(Object.entries({ 'src/sync/a.ts': `import './b.ts'`, 'src/sync/b.ts': back }))
  expect(findCycles(sources)).toEqual(['Import cycle: src/sync/a.ts → src/sync/b.ts → src/sync/a.ts'])
})

test('an arrow of the diagram that no import follows is found', () => {
  const unused = findUnusedArrows(new Map([['src/overlay/a.ts', `import '../channel/b.ts'`]])).join()
  expect(unused).toContain('sync does not import overlay')
  expect(unused).not.toContain('overlay does not import channel')
})
