import { createReadStream } from 'node:fs'
import { buffer } from 'node:stream/consumers'
import { wrapError } from '../../base/errors.ts'
import { usageError } from './flags.ts'

/** Room for any key, password or token. Stops a wrong path, such as a device's, from being read for ever. */
const MAX_FILE_BYTES = 64 * 1024

/** The one line of a file, however an editor or a shell saved it. Errors never quote the content. */
export async function readSecretFile(path: string): Promise<string> {
  const file = `The file ${JSON.stringify(path)}`
  const bytes = await buffer(createReadStream(path, { end: MAX_FILE_BYTES })).catch((cause) => {
    throw wrapError('InvalidArgument', `${file} could not be read`, cause)
  })
  if (bytes.length > MAX_FILE_BYTES) throw usageError(`${file} is too large to hold just one secret`)
  const text = decode(bytes)
  if (text === undefined || text.includes('\0')) {
    throw usageError(`${file} is not text in UTF-8 or UTF-16. Save it as UTF-8`)
  }
  const [line, ...others] = text.split(/[\r\n]/).filter((each) => each.trim() !== '')
  if (line === undefined) throw usageError(`${file} is empty`)
  if (others.length > 0) throw usageError(`${file} has ${others.length + 1} lines, but must have just one`)
  return line
}

/** Drops a byte-order mark. */
function decode(bytes: Buffer): string | undefined {
  try {
    return new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes)
  } catch {
    return undefined
  }
}

/** Without a mark, UTF-16 shows by the zero byte beside each ASCII character, which UTF-8 text never has. */
function encodingOf(bytes: Buffer): string {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'utf-16le'
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'utf-16be'
  if (bytes[0] === 0) return 'utf-16be'
  return bytes[1] === 0 ? 'utf-16le' : 'utf-8'
}
