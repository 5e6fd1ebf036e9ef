import { expect, test } from 'vitest'
import { findLayerFaults } from '../../../scripts/lib/layers.js'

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
  ['src/misc/a.ts', '', 'not one of the layers'],
])('%s may not have %j', ([path, source, fault]) => {
  expect(findLayerFaults(path, source)).toEqual([expect.stringContaining(fault)])
})

test('imports down the layers pass', () => {
  expect(findLayerFaults('src/sync/a.ts', `import '../channel/x.ts'; import './b.ts'; import 'yjs'`)).toEqual(
    [],
  )
})
