import { deferred } from '../base/deferred.ts'
import { type ReportError, type SdkError, toSdkError } from '../base/errors.ts'
import type { Cancel } from '../base/runtime.ts'
import { type Credentials, passwordCredentials } from '../crypto/credentials.ts'
import type { DocumentStore } from '../storage/document-store.ts'
import type { Access } from './access.ts'
import type { ClientSettings } from './client-config.ts'
import { networkingCode, passwordCode } from './on-demand-code.ts'
import type { StorePool } from './store-pool.ts'

export interface Unlocked {
  readonly credentials: Credentials
  readonly store: DocumentStore
}

export interface UnlockOptions {
  readonly settings: ClientSettings
  readonly stores: StorePool
  readonly report: ReportError
  onUnlocked(unlocked: Unlocked): void
}

/** Gets from a session's secret to its store: at once for a key, and after slow stretching for a password. */
export class SessionUnlock {
  /** Undefined while a password is being stretched. */
  now: Unlocked | undefined
  readonly #options: UnlockOptions
  readonly #later = deferred<Unlocked>()
  #stopLoading: Cancel | undefined
  #abandoned: SdkError | undefined

  constructor(options: UnlockOptions) {
    this.#options = options
  }

  get later(): Promise<Unlocked> {
    return this.#later.promise
  }

  start(sessionId: string, access: Access): void {
    const { settings, report } = this.#options
    if ('credentials' in access) {
      this.#unlock(access.credentials)
      return
    }
    const checkWanted = (): void => {
      if (this.#abandoned) throw this.#abandoned
    }
    const stretch = async ({ stretchPassword }: NonNullable<typeof passwordCode.code>): Promise<void> => {
      try {
        const secret = await stretchPassword(access.password, sessionId, checkWanted, settings.scrypt)
        checkWanted()
        this.#unlock(passwordCredentials(sessionId, secret))
      } catch (cause) {
        const error = toSdkError('Internal', 'The password could not be stretched', cause)
        this.#later.reject(error)
        if (!this.#abandoned) report(error)
      }
    }
    // Fetched meanwhile, so that it is there when the secret is. A failure is reported when it is needed.
    if (!networkingCode.code) networkingCode.load().catch(() => {})
    this.#stopLoading = passwordCode.whenLoaded(settings.runtime, stretch, report)
  }

  /** Stops stretching, for a session that was closed with nothing to store. */
  abandon(reason: SdkError): void {
    this.#abandoned = reason
    this.#stopLoading?.()
    this.#later.reject(reason)
  }

  #unlock(credentials: Credentials): void {
    this.now = { credentials, store: this.#options.stores.acquire(credentials.storageId) }
    this.#later.resolve(this.now)
    this.#options.onUnlocked(this.now)
  }
}
