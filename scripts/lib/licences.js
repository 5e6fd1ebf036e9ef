import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { ROOT } from './entries.js'

/** The folder of the package that a module belongs to, or nothing for our own source. */
export function packageFolderOf(moduleId) {
  return moduleId.replaceAll('\\', '/').match(/^[^\0]*\/node_modules\/(@[^/]+\/)?[^/]+/)?.[0]
}

function noticeOf(folder) {
  const { name, version } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))
  const file = readdirSync(folder).find((each) => /^licen[cs]e/i.test(each))
  if (!file) throw new Error(`${name} is bundled, but has no licence file to pass on`)
  return `${name} ${version}\n\n${readFileSync(join(folder, file), 'utf8').trim()}\n`
}

/** A bundler plugin that writes the licence of every bundled package to `fileName`. */
export function bundledLicences(fileName) {
  return {
    name: 'bundled-licences',
    generateBundle(_options, bundle) {
      const chunks = Object.values(bundle).filter((file) => file.type === 'chunk')
      const folders = new Set(
        chunks.flatMap((chunk) => chunk.moduleIds.flatMap((id) => packageFolderOf(id) ?? [])),
      )
      const source = [ROOT, ...[...folders].sort()].map(noticeOf).join(`\n${'-'.repeat(80)}\n\n`)
      this.emitFile({ type: 'asset', fileName, source })
      for (const chunk of chunks.filter(({ moduleIds }) => moduleIds.some(packageFolderOf)))
        chunk.code = `/*! reconverge. Licences: ${fileName} */\n${chunk.code}`
    },
  }
}
