import { VaultError, hasCode, invalid } from '../errors.js'
import { authArguments, type AuthOptions } from '../identity/auth.js'
import { namingLeftover, type Leftover } from '../identity/leftover.js'
import { ADD_PASSKEY_RULES, type AddPasskeyOptions } from '../identity/passkeys.js'
import { locked, stringify, wipe, type LockKey } from '../keys/lock-key.js'
import { checkOptions } from '../platform/arguments.js'
import type { Bytes } from '../platform/bytes.js'
import { ignore, unlessAborted } from '../platform/waiting.js'
import { seedFromPhrase } from '../recovery/phrase.js'
import { createAttempts } from './attempts.js'
import { createHolder } from './holder.js'
import { watchIdentities } from './identities.js'
import { watchLocks } from './locks.js'
import { signIn, signUp, type Opened } from './opening.js'
import { destroyTicket, issueTicket, noteUse, redeemTicket } from './resume.js'
import { createObservable, type SessionState } from './state.js'

const DEFAULT_LOCK_AFTER = 15 * 60_000

/** All but `lockAfter` and `resume` are defaults for the session's ceremonies. */
export interface SessionOptions extends
  Omit<AddPasskeyOptions, 'publicKey' | 'challenge' | 'finish'>, Pick<AuthOptions, 'onAuthentication'> {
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

type Steps = (signal: AbortSignal, leftover: Leftover) => Promise<Opened>

export function createSession(options?: SessionOptions): Session {
  const { lockAfter = DEFAULT_LOCK_AFTER, resume = 0, ...defaults } =
    checkOptions(options, { ...ADD_PASSKEY_RULES, onAuthentication: 'function', lockAfter: 'duration', resume: 'duration' })
  if (lockAfter === 0) throw invalid('options.lockAfter must be above 0. Infinity never locks.')

  let loading = true
  let mayResume = true
  let disposed = false
  let error: VaultError | null = null

  const observable = createObservable()
  const attempts = createAttempts()
  const locks = watchLocks(() => void lockHere())
  const holder = createHolder({ lockAfter, checkLocks: locks.check, lock: () => void lockHere() })
  const identities = watchIdentities(publish, (failure) => { error ??= failure })

  function statusOf(): SessionState['status'] {
    if (holder.current()) return 'unlocked'
    if (attempts.isShown()) return 'unlocking'
    if (loading) return 'loading'
    const all = identities.all()
    return all && Object.keys(all).length === 0 ? 'empty' : 'locked'
  }

  function publish(): void {
    const open = holder.current()
    observable.publish({
      status: statusOf(),
      localID: open?.localID ?? null,
      publicKey: open ? stringify(open.keys) : null,
      identities: identities.all() ?? observable.getState().identities,
      error,
      ...(open?.unrecognized && { unrecognized: true })
    })
  }

  function lockHere(everyTab = false): Promise<void> {
    mayResume = false
    attempts.cancel('The session was locked.')
    holder.release()
    error = null
    const destroyed = destroyTicket(everyTab)
    publish()
    return destroyed
  }

  /** Runs one way of getting the keys. */
  async function run(callerSignal: AbortSignal | undefined, shown: boolean, steps: Steps): Promise<SessionState> {
    if (disposed) throw locked('This session has been disposed. Create a new one.')
    locks.arm()
    const attempt = attempts.begin(callerSignal, shown)
    const { signal } = attempt
    if (shown) error = null
    publish()

    const leftover: Leftover = {}
    const working = steps(signal, leftover)
    try {
      const opened = await unlessAborted(signal, working)
      // Without a ticket a reload merely prompts again, so failing to make one is no error.
      const ticket = resume ? issueTicket(opened.keys, opened.localID, resume, signal).catch(ignore) : undefined
      await unlessAborted(signal, Promise.all([identities.refresh(), ticket]))
      locks.check()
      signal.throwIfAborted()
      holder.hold(opened)
      error = opened.unsaved ?? null
      attempt.end()
    } catch (thrown) {
      const failure = signal.aborted ? namingLeftover(thrown, leftover) : thrown
      if (attempt.isCurrent() && failure instanceof VaultError && !hasCode(failure, 'ABORTED')) error = failure
      attempt.end(failure ?? null)
      // Also keys that arrive after the attempt was given up.
      working.then(({ keys }) => wipe(keys), ignore)
      throw failure
    } finally {
      publish()
    }
    return observable.getState()
  }

  async function enrol(given: AddPasskeyOptions | undefined, readSeed?: () => Bytes): Promise<SessionState> {
    const chosen = withDefaults(checkOptions(given, ADD_PASSKEY_RULES))
    return run(chosen.signal, true, async (signal, leftover) => signUp({ ...chosen, signal }, leftover, readSeed?.()))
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
    if (resume) locks.arm()
    const [resumed] = await Promise.all([resume ? redeemTicket(lockAfter).catch(ignore) : undefined, identities.refresh()])
    locks.check()
    if (resumed && mayResume && !holder.current()) holder.hold(resumed, resumed.idleFor)
    else if (resumed) wipe(resumed.keys)
    loading = false
    publish()
  }

  const session = {
    ready: load(),
    getState: observable.getState,
    subscribe: observable.subscribe,
    create: (given?: AddPasskeyOptions) => enrol(given),
    recover: (phrase: string, given?: AddPasskeyOptions) => enrol(given, () => seedFromPhrase(phrase)),
    unlock,
    lock() {
      locks.announce()
      return lockHere(true)
    },
    dispose() {
      disposed = true
      mayResume = false
      attempts.cancel('The session was disposed.')
      holder.release()
      publish()
      observable.close()
      locks.close()
      identities.close()
    }
  }
  // Not enumerable, so that copying or logging the session neither throws nor counts as a use.
  return Object.defineProperty(session, 'keys', {
    get(): LockKey {
      holder.touch()
      const open = holder.current()
      if (!open) throw locked()
      if (resume) noteUse()
      return open.keys
    }
  }) as Session
}
