import { readFileSync } from 'node:fs'
import { join, relative } from 'node:path'
import { ROOT } from './entries.js'

const STAND_INS = JSON.stringify(join(ROOT, 'src/transport/webrtc/simple-peer-stand-ins.ts'))
const ID_PREFIX = '\0trimmed:'

/**
 * These libraries ship only as one piece, of which we run a part: whole, they would take 40 KB of the size
 * budget. So we bundle their own source, less what we never call. Their versions are pinned, and an edit that no
 * longer matches, or leaves a use of what it removed, stops the build.
 */
const TRIMMED = {
  'simple-peer': {
    file: 'simple-peer/index.js',
    edits: [
      [
        /^(const .* = require\(.*\n)+/m,
        `import { Buffer, errCode, getBrowserRTC, randombytes, stream } from ${STAND_INS}\n`,
      ],
      [/^module\.exports = Peer$/m, 'export default Peer'],
      // Its default STUN servers are public hosts, and we have no default host.
      [/^Peer\.config = \{\n.*?^\}\n/ms, 'Peer.config = {}\n'],
      // Logging.
      [/^ +this\._debug\(.*\)\n/gm, ''],
      [/^( +)this\._debug\(\n.*?^\1\)\n/gms, ''],
      // Polling statistics for the link's addresses, which we never read, before it says `connect`.
      [/^ {2}getStats \(.*?^ {2}\}\n/ms, ''],
      [
        /^ {6}this\.getStats\(.*?(?=^ {8}if \(this\._chunk\))/ms,
        'queueMicrotask(() => {\nif (this.destroyed) return\nthis._connected = true\n',
      ],
      [/^ {4}this\.(local|remote)(Address|Family|Port) = undefined\n/gm, ''],
      [/^ {2}address \(.*?^ {2}\}\n/ms, ''],
      // Ending as a stream, and the fallback for `bufferedamountlow`, which browsers and node-datachannel have.
      [/^ {4}this\._onFinishBound = \(\) => \{\n.*?this\.once\('finish'.*?\n/ms, ''],
      [/^ +(if \(.*)?this\._(onFinishBound|readableState|writableState)\b.*\n/gm, ''],
      [/^ {8}if \(typeof this\._channel\.bufferedAmountLowThreshold !== .*?^ {8}\}\n/ms, ''],
      [/^ {2}(_onFinish|_onInterval|_read) \(\) \{(\}|\n.*?^ {2}\})\n/gms, ''],
      // Signals as text, and fields and events that nothing reads.
      [/^ {4}if \(typeof data === 'string'\) \{\n.*?^ {4}\}\n/ms, ''],
      [
        /^ +(this\.(_id|_isReactNativeWebrtc|_interval|readable) = |clearInterval\(this\._interval\)).*\n/gm,
        '',
      ],
      [/^ +this\.emit\('(iceTimeout|iceStateChange|negotiated|signalingStateChange)'.*\n/gm, ''],
      [/^Peer\.WEBRTC_SUPPORT = .*\n/m, ''],
      // Audio and video.
      [/^ {6}this\._sendersAwaitingStable\.forEach\(.*?^ {6}\}\)\n/ms, ''],
      [/^ +this\.(streams|_sendersAwaitingStable|_senderMap|_remoteTracks|_remoteStreams) = .*\n/gm, ''],
      [/^ {4}if \(this\.streams\) \{\n.*?this\._onTrack\(event\)\n {4}\}\n/ms, ''],
      [/^ {4}if \(data\.transceiverRequest .*?^ {4}\}\n/ms, ''],
      [/^ +if \(!this\.initiator\) this\._requestMissingTransceivers\(\)\n/m, ''],
      [/^ {2}(_debug|_onTrack|\w*Transceivers?|(add|remove|replace)(Stream|Track)) \(.*?^ {2}\}\n/gms, ''],
    ],
    gone: /require\(|this\.(_id|_isReactNative|_sender|_remote|streams)|this\.(_debug|getStats|_onFinish|_onInterval|_onTrack|\w*Transceivers?|(add|remove|replace)(Stream|Track))\(/,
  },
  'fast-diff': {
    file: 'fast-diff/diff.js',
    edits: [
      [/^module\.exports = diff;$/m, 'export default diff;'],
      // Two shortcuts: for long texts, which src/documents/text cuts up first, and for a known cursor position.
      [/^ {2}var hm = diff_halfMatch_.*?^ {2}\}\n/ms, ''],
      [/^ {2}if \(cursor_pos != null\) \{\n.*?^ {2}\}\n/ms, ''],
      [/^function (diff_halfMatch_|find_cursor_edit_diff|make_edit_splice)\(.*?^\}\n/gms, ''],
      // Care for surrogate pairs, which src/documents/text replaces first.
      [/^( +)if \((fix_unicode\)|is_surrogate_pair_\w+\(text1).*?^\1\}\n/gms, ''],
      [/^function (\w+_pair_(start|end))\(.*?^\}\n/gms, ''],
    ],
    gone: /_pair_|diff_halfMatch_|find_cursor_edit_diff|make_edit_splice/,
  },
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
