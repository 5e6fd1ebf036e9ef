import { readFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { fileURLToPath } from 'node:url'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))

const { paths } = JSON.parse(readFileSync(resolve(ROOT, 'tsconfig.json'), 'utf8')).compilerOptions

/** Each name that users import, with its name in dist/ and its source file. tsconfig.json holds the one list. */
export const entries = Object.entries(paths).map(([name, [file]]) => ({
  name,
  id: name.split('/')[1] ?? 'index',
  file: resolve(ROOT, file),
}))
