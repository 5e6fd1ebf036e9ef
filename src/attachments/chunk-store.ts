import { NO_BYTES } from '../base/bytes.ts'
import { Emitter } from '../base/emitter.ts'
import { type ReportError, SdkError, wrapError } from '../base/errors.ts'
import type { Cancel, Runtime } from '../base/runtime.ts'
import { isValueLost } from '../storage/adapters/storage-adapter.ts'
import type { DocumentStore } from '../storage/document-store.ts'
import { ATTACHMENTS_NOTE } from '../storage/record-key.ts'
import { type Flag, Holding, partName } from './holding.ts'
import { checkManifest, isAttachmentId, isChunkOf, MANIFEST_PART, type Manifest } from './manifest.ts'

const FORMAT_FOLDER = 'attachments1/'
/** For more attachments than this, one listing of all is quicker than one of each. */
const MAX_SEPARATE_LISTINGS = 16
/** Each takes up to 256 KiB. */
const MAX_CACHED_MANIFESTS = 16
const FREEING_POLL_MS = 100
/** Some drivers take an empty value for a missing one. */
const MARK = /* @__PURE__ */ Uint8Array.of(1)
const NOTHING = /* @__PURE__ */ new Holding([], 0)

/**
 * The parts of a session's attachments. Other tabs write here too, so what is known of them comes only from
 * listings: call `look` after a write, and before an answer that must be true. Failures are `StorageError`s.
 */
export class ChunkStore {
  readonly #store: DocumentStore
  readonly #runtime: Runtime
  readonly #report: ReportError
  readonly #prefix: string
  readonly #holdings = new Map<string, Holding>()
  readonly #manifests = new Map<string, Manifest>()
  readonly #changes: Emitter<string>
  #lastLook: Promise<void> | undefined
  #nextLook: { ids: Set<string>; isOfAll: boolean; done: Promise<void> } | undefined

  constructor(store: DocumentStore, runtime: Runtime, report: ReportError) {
    this.#store = store
    this.#runtime = runtime
    this.#report = report
    this.#prefix = store.annex.prefix + FORMAT_FOLDER
    this.#changes = new Emitter(report)
  }

  /** Calls `listener` with each id for which `isWhole` has changed. */
  subscribe(listener: (id: string) => void): Cancel {
    return this.#changes.subscribe(listener)
  }

  /** The attachments of which anything is stored. */
  ids(): string[] {
    return [...this.#holdings.keys()]
  }

  holding(id: string): Holding {
    return this.#holdings.get(id) ?? NOTHING
  }

  isWhole(id: string): boolean {
    return this.holding(id).isWhole
  }

  /** Lists these attachments, or all, in a listing that begins after the call. Calls made together share one. */
  look(ids?: Iterable<string>): Promise<void> {
    this.#nextLook ??= this.#planLook()
    this.#nextLook.isOfAll ||= ids === undefined
    for (const id of ids ?? []) this.#nextLook.ids.add(id)
    return this.#nextLook.done
  }

  /** Looks at one attachment, once no tab is removing it. */
  async lookWhenSettled(id: string): Promise<Holding> {
    for (await this.look([id]); this.holding(id).isBeingFreed; await this.look([id])) {
      await new Promise<void>((resolve) => this.#runtime.after(FREEING_POLL_MS, resolve))
    }
    return this.holding(id)
  }

  /** Undefined if it is missing or damaged. */
  async manifest(id: string): Promise<Manifest | undefined> {
    const { size } = this.holding(id)
    if (size === undefined) return undefined
    const manifest =
      this.#manifests.get(id) ??
      (await this.#readChecked(id, partName(size, MANIFEST_PART), (bytes) =>
        checkManifest(this.#runtime, { id, size }, bytes),
      ))
    if (manifest) this.#manifests.set(id, manifest)
    const [oldest = id] = this.#manifests.keys()
    if (this.#manifests.size > MAX_CACHED_MANIFESTS) this.#manifests.delete(oldest)
    return manifest
  }

  /** Undefined if the part is missing. One that fails its hash is reported and removed, so that it is fetched anew. */
  async read(id: string, part: number): Promise<Uint8Array | undefined> {
    const manifest = await this.manifest(id)
    if (!manifest || part === MANIFEST_PART) return manifest?.bytes
    return this.#readChecked(id, partName(manifest.size, part), async (chunk) =>
      (await isChunkOf(this.#runtime, manifest, part, chunk)) ? chunk : undefined,
    )
  }

  write({ id, size }: Manifest, part: number, bytes: Uint8Array): Promise<void> {
    return this.#set(id, partName(size, part), bytes)
  }

  hasFlag(id: string, flag: Flag): boolean {
    return this.holding(id).names.has(flag)
  }

  /** Stores a key that says all by its name. */
  mark(id: string, name: string): Promise<void> {
    return this.#set(id, name, MARK)
  }

  remove(id: string, name: string): Promise<void> {
    const { adapter } = this.#store.annex
    return adapter.remove(this.#key(id, name)).catch(failure(id, 'removed'))
  }

  async #set(id: string, name: string, value: Uint8Array): Promise<void> {
    const store = this.#store
    const write = async (): Promise<void> => {
      // Parts can be stored before any reference is. The note has the next start look for them.
      if (!store.notes.has(ATTACHMENTS_NOTE)) await store.notes.write(ATTACHMENTS_NOTE, MARK)
      await store.annex.adapter.set(this.#key(id, name), value)
    }
    await write().catch(failure(id, 'saved'))
  }

  async #readChecked<Part>(
    id: string,
    name: string,
    check: (bytes: Uint8Array) => Promise<Part | undefined>,
  ): Promise<Part | undefined> {
    const { adapter } = this.#store.annex
    const bytes = await adapter
      .get(this.#key(id, name))
      .catch((cause) => (isValueLost(cause) ? NO_BYTES : failure(id, 'read')(cause)))
    const part = bytes && (await check(bytes))
    if (part) return part
    if (bytes) {
      const problem = `A stored part of attachment ${id} is damaged. It is dropped, and a peer or a backup can replace it`
      this.#report(new SdkError('StorageError', problem))
      await this.remove(id, name)
    }
    await this.look([id])
    return undefined
  }

  /** Listings take turns, so that an older one never overrules a newer one. */
  #planLook(): { ids: Set<string>; isOfAll: boolean; done: Promise<void> } {
    const done: Promise<void> = Promise.allSettled([this.#lastLook]).then(() => {
      this.#nextLook = undefined
      return this.#list(plan.isOfAll || plan.ids.size > MAX_SEPARATE_LISTINGS ? undefined : [...plan.ids])
    })
    const plan = { ids: new Set<string>(), isOfAll: false, done }
    this.#lastLook = done
    return plan
  }

  async #list(ids: readonly string[] | undefined): Promise<void> {
    const { annex, pacer } = this.#store
    const prefixes = ids?.map((id) => this.#key(id, '')) ?? [this.#prefix]
    const listings = await Promise.all(prefixes.map((prefix) => annex.adapter.keys(prefix))).catch(
      (cause) => {
        throw wrapError('StorageError', 'The stored attachments could not be listed', cause)
      },
    )
    const found = new Map((ids ?? this.ids()).map((id) => [id, [] as string[]]))
    await pacer.each(listings.flat(), (key) => {
      const [id = '', name] = key.slice(this.#prefix.length).split('/')
      if (name && !found.get(id)?.push(name) && isAttachmentId(id)) found.set(id, [name])
    })
    await pacer.each([...found], ([id, names]) => {
      const wasWhole = this.isWhole(id)
      if (names.length > 0) this.#holdings.set(id, new Holding(names, this.#runtime.now()))
      else this.#holdings.delete(id)
      if (this.isWhole(id) !== wasWhole) this.#changes.emit(id)
    })
  }

  #key(id: string, name: string): string {
    return `${this.#prefix}${id}/${name}`
  }
}

function failure(id: string, what: string): (cause: unknown) => never {
  return (cause) => {
    throw wrapError('StorageError', `Attachment ${id} could not be ${what}`, cause)
  }
}
