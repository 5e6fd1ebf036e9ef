import { readFileSync } from 'node:fs'
import { join, relative } from 'node:path'
import { ROOT } from './entries.js'

const ID_PREFIX = '\0trimmed:'

/**
 * These libraries ship only as one piece, of which we run a part: whole, they would take 40 KB of the size
 * budget. So we bundle their own source, less what we never call. Their versions are pinned, and an edit that no
 * longer matches, or leaves a use of what it removed, stops the build.
 */
const TRIMMED = {
  'localforage/src/drivers/indexeddb.js': {
    file: 'localforage/src/drivers/indexeddb.js',
    edits: [
      [/^var asyncStorage = \{.*/ms, 'export { getItem, removeItem, setItem };\n'],
      [/^import .*\n/gm, ''],
      // Callbacks, keys that are not strings, and Blobs.
      [/^ +(executeCallback\(promise, callback\)|key = normalizeKey\(key\));\n/gm, ''],
      [
        /^( +)if \((_isEncodedBlob\(value\)|toString\.call\(value\) === '\[object Blob\]')\) \{\n.*?^\1\}\n/gms,
        '',
      ],
      // Opening and reconnecting, which src/storage/adapters/indexed-db.ts does, and the methods that we don't call.
      [/^ {8}if \(\n {12}retries > 0 .*?^ {8}\}\n/ms, ''],
      [/^function (?!(createTransaction|getItem|setItem|removeItem)\().*?^\}\n/gms, ''],
      [/^(const (DETECT_\w+|dbContexts|toString)|let supportsBlobs)\b.*\n/gm, ''],
    ],
    gone: /\b(_[a-z]\w*|executeCallback|normalizeKey|createBlob)\(/,
  },
}

/** The module id under which the import `name` is bundled, if we trim it. Other packages get the original. */
export function trimmedId(name, importer = ROOT) {
  const isTrimmed = Object.hasOwn(TRIMMED, name) && !relative(ROOT, importer).includes('node_modules')
  return isTrimmed ? ID_PREFIX + name : undefined
}

/** The path of the file that a trimmed module is made from. Any other id is returned as it is. */
export function originalOf(id) {
  return id.startsWith(ID_PREFIX) ? join(ROOT, 'node_modules', TRIMMED[id.slice(ID_PREFIX.length)].file) : id
}

export function loadTrimmed(id) {
  if (!id.startsWith(ID_PREFIX)) return undefined
  const { file, edits, gone } = TRIMMED[id.slice(ID_PREFIX.length)]
  let source = readFileSync(originalOf(id), 'utf8')
  for (const [pattern, replacement] of edits) {
    const edited = source.replace(pattern, () => replacement)
    if (edited === source) throw new Error(`${file} has changed: ${pattern} no longer matches`)
    source = edited
  }
  if (gone.test(source)) throw new Error(`${file} still uses ${source.match(gone)[0]}, which was trimmed`)
  return source
}
