import { readFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { fileURLToPath } from 'node:url'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))

const { paths } = JSON.parse(readFileSync(resolve(ROOT, 'tsconfig.json'), 'utf8')).compilerOptions

/** Each name that users import, with its source file. tsconfig.json holds the one list. */
export const entries = Object.entries(paths).map(([name, [file]]) => ({ name, file: resolve(ROOT, file) }))

/** For Vite: `reconverge` and its subpaths lead to the source, so that nothing has to be built first. */
export const sourceAliases = entries.map(({ name, file }) => ({
  find: new RegExp(`^${name}$`),
  replacement: file,
}))
