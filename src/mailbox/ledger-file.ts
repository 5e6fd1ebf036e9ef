import { sha256 } from '@noble/hashes/sha2.js'
import { type Reader, Writer } from '../base/binary.ts'
import { toBase64Url, utf8 } from '../base/bytes.ts'
import { type ReportError, wrapError } from '../base/errors.ts'
import { MAX_DOCUMENTS, MAX_ID_BYTES } from '../base/limits.ts'
import { type Runtime, Timer } from '../base/runtime.ts'
import type { DocumentStore } from '../storage/document-store.ts'
import { addChecksum, verifyChecksum } from '../storage/record-value.ts'
import { LEAF_BYTES } from '../storage/summary.ts'
import { Coverage } from './coverage.ts'
import { MAX_KNOWN_RECORDS, readId, writeId } from './ids.ts'
import { type KnownRecord, Ledger, type Part } from './ledger.ts'

const LEDGER_VERSION = 1
const LABEL = 'mailbox ledger'
/** The ledger is written whole, so a large one is written less often. */
const SAVE_DELAY_MS = 2000
const SAVED_BYTES_PER_MS = 50

/** Keeps one mailbox's ledger in the session's storage. Tabs overwrite each other's, and any of them will do. */
export class LedgerFile {
  readonly ledger = new Ledger(() => this.#onChange())
  readonly #store: DocumentStore
  readonly #report: ReportError
  readonly #name: string
  readonly #timer: Timer
  #isOpen = false
  #isUnsaved = false
  #hasFailed = false
  #bytes = 0

  constructor(url: string, store: DocumentStore, runtime: Runtime, report: ReportError) {
    const { host, pathname } = new URL(url)
    this.#name = `mailbox.${toBase64Url(sha256(utf8(host + pathname)).subarray(0, 12))}`
    this.#store = store
    this.#report = report
    this.#timer = new Timer(runtime)
  }

  /** Never rejects. Without its file, the ledger starts empty and the whole mailbox is downloaded. */
  async load(): Promise<void> {
    try {
      const value = await this.#store.notes.read(this.#name)
      if (value) decodeLedger(value, this.ledger)
      this.#bytes = value?.length ?? 0
    } catch (cause) {
      this.#report(
        wrapError('StorageError', 'What a mailbox holds could not be read, so it is fetched again', cause),
      )
    }
    this.#isOpen = true
  }

  /** Starts the write before it returns, so that a store which closes next waits for it. */
  readonly saveNow = (): void => {
    if (!this.#isUnsaved) return
    this.#isUnsaved = false
    this.#timer.stop()
    const value = encodeLedger(this.ledger)
    this.#bytes = value.length
    this.#store.notes.write(this.#name, value).then(
      () => {
        this.#hasFailed = false
      },
      (cause) => {
        if (!this.#hasFailed)
          this.#report(wrapError('StorageError', 'What a mailbox holds could not be noted', cause))
        this.#hasFailed = true
      },
    )
  }

  close(): void {
    this.saveNow()
    this.#isOpen = false
  }

  #onChange(): void {
    if (!this.#isOpen || this.#isUnsaved) return
    this.#isUnsaved = true
    const delayMs = SAVE_DELAY_MS + this.#bytes / SAVED_BYTES_PER_MS
    this.#timer.start(delayMs, this.saveNow)
  }
}

/** Records that we could make no use of are left out, so that the next run looks at them again. */
export function encodeLedger(ledger: Ledger): Uint8Array {
  const writer = new Writer()
  const usable = [...ledger.records.values()].filter(({ parts }) => parts.size > 0)
  writer.list(usable, ({ id, size, parts }) => {
    writeId(writer, id).uint(size)
    writer.list([...parts], ([documentId, { coverage, bytes, liveBytes }]) => {
      coverage.write(writer.string(documentId).uint(bytes).uint(liveBytes))
    })
  })
  for (const id of ledger.documentIds()) {
    const leaf = ledger.leafOf(id)
    if (leaf) writer.string(id).raw(leaf)
  }
  return addChecksum(LABEL, LEDGER_VERSION, writer.finish())
}

/** Fills an empty ledger, unless the value is of a newer format. Throws, and changes nothing, if it is damaged. */
export function decodeLedger(value: Uint8Array, ledger: Ledger): void {
  const { version, body } = verifyChecksum(LABEL, value, 'The ledger')
  if (version !== LEDGER_VERSION) return
  const records = body.list(MAX_KNOWN_RECORDS, () => readRecord(body))
  const leaves: [string, Uint8Array][] = []
  while (body.remaining > 0) leaves.push([body.id(MAX_ID_BYTES), body.raw(LEAF_BYTES)])
  for (const record of records) ledger.add(record)
  for (const [id, leaf] of leaves) ledger.noteLeaf(id, leaf)
}

function readRecord(reader: Reader): KnownRecord {
  const readPart = (): [string, Part] => [
    reader.id(MAX_ID_BYTES),
    { bytes: reader.uint(), liveBytes: reader.uint(), coverage: Coverage.read(reader) },
  ]
  return { id: readId(reader), size: reader.uint(), parts: new Map(reader.list(MAX_DOCUMENTS, readPart)) }
}
