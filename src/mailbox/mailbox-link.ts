import type { SessionFiles } from '../attachments/session-files.ts'
import { type ReportError, SdkError, toSdkError, wrapError } from '../base/errors.ts'
import { type Cancel, type Runtime, Timer } from '../base/runtime.ts'
import { type OpenSocket, webSockets } from '../signaling/open-socket.ts'
import type { ProviderState } from '../signaling/provider.ts'
import { describeServer, ServerSocket, type SocketProtocol } from '../signaling/server-socket.ts'
import type { DocumentStore, StoreEvent } from '../storage/document-store.ts'
import type { MailboxAddress, MailboxStatus } from './config.ts'
import type { LinkContext } from './context.ts'
import { Conversation, type FileNews, type News } from './conversation.ts'
import { Downloader } from './downloader.ts'
import { LinkFiles } from './files/link-files.ts'
import type { MailboxKeys } from './keys.ts'
import { LedgerFile } from './ledger-file.ts'
import { PIECE } from './pieces.ts'
import type { Request } from './protocol.ts'
import { Uploader } from './uploader.ts'

/** How often we look whether storage that could not be listed has recovered. */
const RELIST_MS = 2000

const PROTOCOL: SocketProtocol<Uint8Array, Uint8Array> = {
  serverName: 'mailbox',
  ping: Uint8Array.of(PIECE.ping),
  encode: (piece) => piece,
  decode: (data) => {
    if (typeof data === 'string') throw new TypeError('it is text. Is that a signaling server?')
    return data
  },
}

export interface LinkOptions {
  readonly runtime: Runtime
  readonly store: DocumentStore
  readonly keys: MailboxKeys
  /** Default: real sockets. */
  readonly openSocket?: OpenSocket | undefined
  readonly report: ReportError
  onProgress(): void
  onChange(): void
}

/** A moment for which somebody waits. */
export interface Checkpoint {
  /** We have all that the mailbox held at that moment. */
  isFetched(): boolean
  /** That, and the mailbox has stored all that we held. */
  isExchanged(): boolean
}

/** One session's dealings with one mailbox. */
export class MailboxLink {
  readonly #address: MailboxAddress
  readonly #options: LinkOptions
  readonly #context: LinkContext
  readonly #file: LedgerFile
  readonly #downloader: Downloader
  readonly #uploader: Uploader
  readonly #files: LinkFiles
  readonly #subscriptions: Cancel[]
  readonly #relisting: Timer
  #socket: ServerSocket<Uint8Array, Uint8Array> | undefined
  #conversation: Conversation | undefined
  /** Resolves once the ledger is loaded, and all that earlier connections brought is in it. */
  #ledgerReady: Promise<void>
  /** A round asks the mailbox what has changed, and fetches again whatever this device has lost. */
  readonly #rounds = { wanted: 0, started: 0, ended: 0, isRunning: false }
  /** This connection's first round has ended. */
  #isCurrent = false
  #isUnreachable = false
  #isListed = false
  #isClosed = false
  #lastError: SdkError | undefined

  constructor(address: MailboxAddress, options: LinkOptions) {
    const { runtime, store, keys, onChange } = options
    const report = (error: SdkError): void => void (this.#isClosed || options.report(error))
    // Asking again and again for what keeps failing is no progress.
    const onProgress = (): void => void (this.#uploader.refusal || options.onProgress())
    const name = describeServer(PROTOCOL.serverName, address.url)
    this.#address = address
    this.#options = options
    this.#file = new LedgerFile(address.url, store, runtime, report)
    this.#context = { runtime, store, keys, name, report, onProgress, onChange, ledger: this.#file.ledger }
    this.#relisting = new Timer(runtime)
    this.#downloader = new Downloader(this.#context, {
      onGained: (id) => this.#uploader.drafter.settleByLeaf(id) || this.#uploader.backlog.mark(id, 'theirs'),
      onLost: (id) => this.#uploader.backlog.mark(id, 'lost'),
      onIdle: () => {
        this.#uploader.wake()
        this.#files.wake()
      },
    })
    this.#uploader = new Uploader(this.#context, {
      forged: this.#downloader.forged,
      isDownloading: () => this.#downloader.isBusy,
      onCopy: (copy) => this.#downloader.isLacking(copy) && !this.#rounds.isRunning && this.#wantRound(),
      onWorked: () => this.#files.wake(),
      onFailure: this.#fail,
    })
    this.#files = new LinkFiles(this.#context, {
      uploader: this.#uploader,
      hasAllDocuments: () => this.#isListed && !this.#downloader.problem && store.unreadableId === undefined,
      onFailure: this.#fail,
    })
    this.#ledgerReady = store.ready.then(() => this.#file.load())
    this.#subscriptions = [
      store.localChanges.subscribe(({ id }) => this.#uploader.backlog.mark(id, 'ours')),
      store.subscribe(this.#onStoreEvent),
      runtime.onWake(() => this.#socket?.wake()),
      runtime.onHide(() => {
        this.#uploader.sendAtOnce()
        this.#file.saveNow()
      }),
    ]
    void this.#markAll()
  }

  get status(): MailboxStatus {
    const { refusal, backlog } = this.#uploader
    if (!this.#socket) return 'none'
    if (!this.#isCurrent) return this.#isUnreachable ? 'unreachable' : 'connecting'
    if (refusal) return refusal.code === 'LimitExceeded' ? 'full' : 'unreachable'
    const ofFiles = this.#files.status
    if (ofFiles !== 'saved') return ofFiles
    return this.#isListed && backlog.isEmpty && !this.#downloader.problem ? 'saved' : 'saving'
  }

  /** Whether the mailbox answers, or has yet to fail to. */
  get mayAnswer(): boolean {
    return this.#socket !== undefined && !this.#isUnreachable
  }

  get isConnected(): boolean {
    return this.#socket?.state === 'connected'
  }

  /** What stands in the way of a checkpoint, as far as we know. */
  get problem(): SdkError | undefined {
    const { store, name } = this.#context
    if (!this.#socket) return new SdkError('NetworkError', 'The session is offline')
    if (this.#isUnreachable)
      return this.#lastError ?? new SdkError('ConnectionFailed', `The ${name} is unreachable`)
    const problem = this.#uploader.refusal ?? this.#downloader.problem ?? this.#uploader.drafter.problem
    if (problem || store.status !== 'failed' || (this.#isListed && store.unreadableId === undefined))
      return problem
    return new SdkError('StorageError', "Some documents can't be read from our own storage")
  }

  /** With `toUpload`, what is waiting goes out now. */
  checkpoint(toUpload: boolean): Checkpoint {
    const { backlog } = this.#uploader
    const { generation } = backlog
    const round = this.#wantRound()
    if (toUpload) this.#uploader.hurry()
    if (toUpload && this.#socket?.state === 'unreachable') this.#socket.wake()
    const isFetched = (): boolean => this.#rounds.ended >= round && !this.#downloader.problem
    const hasFiles = toUpload ? this.#files.checkpoint() : () => false
    const isExchanged = (): boolean =>
      isFetched() && this.#isListed && backlog.isClearUpTo(generation) && hasFiles()
    return { isFetched, isExchanged }
  }

  /** Call it once the session uses or holds attachments. */
  carry(files: SessionFiles): void {
    this.#files.carry(files)
  }

  setOnline(isOnline: boolean): void {
    const { runtime, report } = this.#context
    const { url, token, WebSocket } = this.#address
    if (isOnline === (this.#socket !== undefined)) return
    this.#uploader.sendAtOnce()
    this.#socket?.close()
    this.#socket = undefined
    this.#endConversation()
    this.#isUnreachable = false
    if (isOnline) {
      const openSocket = this.#options.openSocket ?? webSockets(WebSocket)
      this.#socket = new ServerSocket(
        url,
        PROTOCOL,
        { runtime, token, openSocket },
        {
          onState: this.#onSocketState,
          onMessage: (piece) => this.#conversation?.receive(piece),
          onError: (error) => {
            this.#lastError = error
            report(error)
          },
        },
      )
    }
    this.#context.onChange()
  }

  close(): void {
    this.setOnline(false)
    this.#isClosed = true
    for (const unsubscribe of this.#subscriptions) unsubscribe()
    this.#relisting.stop()
    this.#downloader.close()
    this.#file.close()
  }

  /** Documents may have changed while no mailbox was looking. */
  async #markAll(): Promise<void> {
    const { store, onChange } = this.#context
    // The store reports a failed listing, and repeats it.
    const [listing] = await Promise.allSettled([store.listed()])
    if (this.#isClosed) return
    if (listing.status === 'rejected') return this.#relisting.start(RELIST_MS, () => void this.#markAll())
    for (const id of store.ids(true)) this.#uploader.backlog.mark(id, 'unknown')
    this.#isListed = true
    if (this.#rounds.started > 0) this.#wantRound()
    onChange()
  }

  readonly #onStoreEvent = (event: StoreEvent): void => {
    if (event.type === 'deleted') this.#uploader.onRoomMade()
    if (event.type !== 'leafChanged') return
    this.#uploader.backlog.mark(event.id, 'theirs')
    this.#context.onChange()
  }

  readonly #onSocketState = (state: ProviderState): void => {
    if (state === 'unconfirmed') this.#startConversation()
    else if (state !== 'connected') {
      this.#isUnreachable = state === 'unreachable' || !this.#isCurrent
      this.#endConversation()
    }
    this.#context.onChange()
  }

  #startConversation(): void {
    const { keys, ledger, onProgress } = this.#context
    const conversation = new Conversation(
      {
        keys,
        onProgress: () => {
          onProgress()
          this.#files.onProgress()
        },
        send: (piece) => this.#socket?.send(piece),
        take: this.#take,
        onFailure: this.#fail,
      },
      this.#ledgerReady,
    )
    this.#conversation = conversation
    void this.#runRounds(conversation, async () => {
      await this.#ledgerReady
      this.#downloader.startOver()
      this.#files.startOver()
      return { type: 'open', name: keys.name, known: [...ledger.records.keys()] }
    })
  }

  #endConversation(): void {
    this.#ledgerReady = this.#conversation?.end() ?? this.#ledgerReady
    this.#conversation = undefined
    this.#isCurrent = this.#rounds.isRunning = false
    this.#uploader.stop()
    this.#files.stop()
  }

  readonly #take = async (news: News | FileNews): Promise<void> => {
    if (news.type === 'files' || news.type === 'fileList') return this.#files.take(news)
    const { merging } = this.#uploader
    if (this.#conversation && news.type === 'record') this.#isUnreachable = false
    if (news.type === 'merged' && news.id === merging?.id) this.#context.ledger.add(merging)
    else await this.#downloader.take(news)
  }

  /** Returns the number of a round that starts after this call. */
  #wantRound(): number {
    const rounds = this.#rounds
    const round = rounds.started + 1
    rounds.wanted = round
    if (this.#conversation && !rounds.isRunning) void this.#runRounds(this.#conversation)
    return round
  }

  async #runRounds(conversation: Conversation, opening?: () => Promise<Request>): Promise<void> {
    const rounds = this.#rounds
    rounds.isRunning = true
    try {
      let request = await opening?.()
      while (!conversation.isEnded && (request || rounds.wanted > rounds.started)) {
        const round = ++rounds.started
        if (!(await this.#ask(conversation, request ?? { type: 'list', again: [] }))) return
        const { recordIds: again, onFetched } = await this.#downloader.findLacking()
        if (again.length > 0 && !(await this.#ask(conversation, { type: 'list', again }))) return
        if (conversation.isEnded) return
        onFetched()
        rounds.ended = round
        if (request) {
          this.#isCurrent = true
          this.#isUnreachable = false
          this.#lastError = undefined
          this.#uploader.start(conversation)
          this.#files.start(conversation)
        }
        request = undefined
        this.#context.onChange()
      }
      if (!conversation.isEnded) rounds.isRunning = false
    } catch (cause) {
      if (!conversation.isEnded) this.#fail(toSdkError('Internal', 'A download failed', cause))
    }
  }

  async #ask(conversation: Conversation, request: Request): Promise<boolean> {
    const reply = await conversation.request(request)
    if (reply === 'ok' || conversation.isEnded) return !conversation.isEnded
    throw new SdkError('NetworkError', 'It could not read from its storage')
  }

  readonly #fail = (error: SdkError): void => {
    this.#isCurrent = false
    this.#lastError = wrapError(error.code, `Gave up a connection to the ${this.#context.name}`, error)
    this.#socket?.fail(this.#lastError)
  }
}
