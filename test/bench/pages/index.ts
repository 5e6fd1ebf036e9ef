// The page of every row. It holds only Yjs at first, so that each kit pays for loading its own code.
import * as attachments from './attachments.ts'
import * as bulk from './bulk.ts'
import * as editor from './editor.ts'
import * as meter from './meter.ts'
import * as stored from './stored.ts'

const MODULES = { attachments, bulk, editor, meter, stored }
/** Quill is large, so only its own row loads it. */
const ON_DEMAND = { quill: () => import('./quill.ts') }

export function call(module: string, name: string, ...args: unknown[]) {
  if (module in ON_DEMAND) return ON_DEMAND[module]().then((loaded) => loaded[name](...args))
  return MODULES[module][name](...args)
}
