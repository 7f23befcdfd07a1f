import { VaultError, aborted, hasCode, invalid } from '../errors.js'
import { authArguments, type AuthOptions } from '../identity/auth.js'
import { ADD_PASSKEY_RULES, type AddPasskeyOptions } from '../identity/passkeys.js'
import type { Identity } from '../identity/record.js'
import { RECORDS_CHANNEL, localIdentities } from '../identity/storage.js'
import { locked, onWipe, stringify, wipe, type LockKey } from '../keys/lock-key.js'
import { checkOptions } from '../platform/arguments.js'
import type { Bytes } from '../platform/bytes.js'
import { openChannel } from '../platform/events.js'
import { ignore, onAbort, unlessAborted } from '../platform/waiting.js'
import { seedFromPhrase } from '../recovery/phrase.js'
import { watchIdle, type IdleWatch } from './idle.js'
import { signIn, signUp, type Opened } from './opening.js'
import { destroyTicket, issueTicket, noteUse, redeemTicket } from './resume.js'
import { createObservable, deepFreeze, type SessionState } from './state.js'

const DEFAULT_LOCK_AFTER = 15 * 60_000

/** All but `lockAfter` and `resume` are defaults for the session's ceremonies. */
export interface SessionOptions extends
  Omit<AddPasskeyOptions, 'publicKey' | 'challenge'>, Pick<AuthOptions, 'onAuthentication'> {
  /** Locks this tab once `keys` has not been read for so many ms. 15 minutes by default. */
  lockAfter?: number
  /** For so many ms after a prompt, a reload needs none. The encrypted seed is then on disk. Off by default. */
  resume?: number
}

/** Every method works unbound. */
export interface Session {
  /** Resolves when the status has left `'loading'`. It never rejects. */
  readonly ready: Promise<void>
  /** Throws LOCKED unless unlocked. Reading it restarts `lockAfter`. */
  readonly keys: LockKey
  getState: () => SessionState
  /** Calls `listener` at once and on every change. Returns the function that unsubscribes. */
  subscribe: (listener: (state: SessionState) => void) => () => void
  create: (options?: AddPasskeyOptions) => Promise<SessionState>
  unlock: {
    (options?: AuthOptions): Promise<SessionState>
    (localID: string | undefined, options?: AuthOptions): Promise<SessionState>
  }
  /** Makes a new passkey for the keys of a recovery phrase, and unlocks. */
  recover: (phrase: string, options?: AddPasskeyOptions) => Promise<SessionState>
  /** Wipes the keys at once, and tells every other tab. Resolves when nothing is left to resume from. */
  lock: () => Promise<void>
  /** Wipes this session's keys and lets go of everything. Other tabs, and `resume`, are left alone. */
  dispose: () => void
}

export function createSession(options?: SessionOptions): Session {
  const { lockAfter = DEFAULT_LOCK_AFTER, resume = 0, ...defaults } =
    checkOptions(options, { ...ADD_PASSKEY_RULES, onAuthentication: 'function', lockAfter: 'duration', resume: 'duration' })
  if (lockAfter === 0) throw invalid('options.lockAfter must be above 0. Infinity never locks.')

  const observable = createObservable()
  let loading = true
  let mayResume = true
  let disposed = false
  let open: { keys: LockKey, localID: string, idle: IdleWatch } | undefined
  let attempt: { controller: AbortController, shown: boolean } | undefined
  /** Undefined while storage can't be read. */
  let identities: Record<string, Identity> | undefined
  let error: VaultError | null = null
  const reads = { begun: 0, applied: 0 }

  function publish(): void {
    const none = identities && Object.keys(identities).length === 0
    observable.publish({
      status: open ? 'unlocked' : attempt?.shown ? 'unlocking' : loading ? 'loading' : none ? 'empty' : 'locked',
      localID: open?.localID ?? null,
      publicKey: open ? stringify(open.keys) : null,
      identities: identities ?? observable.getState().identities,
      error
    })
  }

  async function readIdentities(): Promise<void> {
    const read = ++reads.begun
    try {
      const found = await localIdentities()
      if (read < reads.applied) return
      reads.applied = read
      if (JSON.stringify(found) !== JSON.stringify(identities)) identities = deepFreeze(found)
    } catch (failure) {
      error ??= failure as VaultError
    }
  }

  function adopt({ keys, localID, idleFor = 0 }: Opened & { idleFor?: number }): void {
    // Unlocking the same identity again keeps its keys, and with them its open stores.
    const kept = open && stringify(open.keys) === stringify(keys) ? open.keys : undefined
    if (kept) wipe(keys)
    else close()
    open?.idle.stop()
    open = { keys: kept ?? keys, localID, idle: watchIdle(lockAfter, idleFor, () => void lockHere()) }
    // An app that wipes the keys itself has locked.
    if (!kept) onWipe(keys, () => { if (open?.keys === keys) void lockHere() })
  }

  function close(): void {
    const closing = open
    open = undefined
    closing?.idle.stop()
    if (closing) wipe(closing.keys)
  }

  function cancelAttempt(why: string): void {
    const cancelled = attempt
    attempt = undefined
    cancelled?.controller.abort(new VaultError('ABORTED', why))
  }

  function lockHere(everyTab = false): Promise<void> {
    mayResume = false
    cancelAttempt('The session was locked.')
    close()
    error = null
    const destroyed = destroyTicket(everyTab)
    publish()
    return destroyed
  }

  /** Runs one way of getting the keys. A lock, or a newer attempt, wins at any point. */
  async function run(callerSignal: AbortSignal | undefined, shown: boolean, steps: (signal: AbortSignal) => Promise<Opened>): Promise<SessionState> {
    if (disposed) throw locked('This session has been disposed. Create a new one.')
    cancelAttempt('A newer attempt replaced this one.')
    const controller = new AbortController()
    const mine = attempt = { controller, shown }
    const stopListening = onAbort(callerSignal, (theirs) => controller.abort(aborted(theirs)))
    if (shown) error = null
    publish()

    const working = steps(controller.signal)
    try {
      const opened = await unlessAborted(controller.signal, working)
      // Without a ticket a reload merely prompts again, so failing to make one is no error.
      const ticket = resume ? issueTicket(opened.keys, opened.localID, resume, controller.signal).catch(ignore) : undefined
      await unlessAborted(controller.signal, Promise.all([readIdentities(), ticket]))
      controller.signal.throwIfAborted()
      adopt(opened)
      error = opened.unsaved ?? null
    } catch (failure) {
      // Also keys that arrive after the attempt was given up.
      controller.abort(failure)
      working.then(({ keys }) => wipe(keys), ignore)
      if (attempt === mine && failure instanceof VaultError && !hasCode(failure, 'ABORTED')) error = failure
      throw failure
    } finally {
      stopListening()
      if (attempt === mine) attempt = undefined
      publish()
    }
    return observable.getState()
  }

  async function enrol(given: AddPasskeyOptions | undefined, readSeed?: () => Bytes): Promise<SessionState> {
    const chosen = withDefaults(checkOptions(given, ADD_PASSKEY_RULES))
    return run(chosen.signal, true, async (signal) => signUp({ ...chosen, signal }, readSeed?.()))
  }

  async function unlock(first?: string | AuthOptions, second?: AuthOptions): Promise<SessionState> {
    const [localID, given] = authArguments(first, second)
    const chosen = withDefaults(given)
    // Autofill may wait for hours, during which the lock screen must stay usable.
    return run(chosen.signal, chosen.mediation !== 'conditional', (signal) => signIn(localID, { ...chosen, signal }))
  }

  function withDefaults<T extends object>(given: T): typeof defaults & T {
    return { ...defaults, ...Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined)) as T }
  }

  async function load(): Promise<void> {
    const [resumed] = await Promise.all([resume ? redeemTicket(lockAfter).catch(ignore) : undefined, readIdentities()])
    if (resumed && mayResume && !open) adopt(resumed)
    else if (resumed) wipe(resumed.keys)
    loading = false
    publish()
  }

  const locks = openChannel('passkey-vault/lock', () => void lockHere())
  const recordChanges = openChannel(RECORDS_CHANNEL, () => void readIdentities().then(publish))
  const session = {
    ready: load(),
    getState: observable.getState,
    subscribe: observable.subscribe,
    create: (given?: AddPasskeyOptions) => enrol(given),
    recover: (phrase: string, given?: AddPasskeyOptions) => enrol(given, () => seedFromPhrase(phrase)),
    unlock,
    lock() {
      locks.post(null)
      return lockHere(true)
    },
    dispose() {
      disposed = true
      mayResume = false
      cancelAttempt('The session was disposed.')
      close()
      publish()
      observable.close()
      locks.close()
      recordChanges.close()
    }
  }
  // Not enumerable, so that copying or logging the session neither throws nor counts as a use.
  return Object.defineProperty(session, 'keys', {
    get(): LockKey {
      open?.idle.touch()
      if (!open) throw locked()
      if (resume) noteUse()
      return open.keys
    }
  }) as Session
}
