// The page of every row. It holds only Yjs at first, so that each kit pays for loading its own code.
import * as bulk from './bulk.ts'
import * as editor from './editor.ts'
import * as meter from './meter.ts'
import * as stored from './stored.ts'

const MODULES = { bulk, editor, meter, stored }

export function call(module: string, name: string, ...args: unknown[]) {
  return MODULES[module][name](...args)
}
