// What a session keeps open for one identity while it is unlocked. Wiping the keys closes all of it.
import type { VaultError } from '../errors.js'
import type { Provenance } from '../identity/provenance.js'
import { isWiped, locked, onWipe, type LockKey } from '../keys/lock-key.js'
import { onPageEvent } from '../platform/events.js'
import { ignore, onAbort } from '../platform/waiting.js'
import type { Remote } from '../remote/remote.js'
import { formerOpener, type Former } from '../rotation/formers.js'
import { finishOnRemote, moveStores, type Report, type Successor } from '../rotation/job.js'
import { followRecord, gateOf, type Follower } from '../sync/follower.js'
import { entryFor } from '../sync/ledger.js'
import { sendPasskey, withFollower, type AddPasskeyOptions } from '../sync/passkeys.js'
import { openGated, type Store, type StoreOptions } from '../sync/store.js'
import type { Core } from './core.js'
import { countingAsUse } from './counting.js'
import type { Unlocked } from './holder.js'

/** Passkeys and names change far less often than data. */
const RECORD_INTERVAL = 60_000

export interface Workspace {
  readonly keys: LockKey
  readonly closed: AbortSignal
  formers: () => Former[]
  successor: () => Successor
  follower: () => Promise<Follower>
  store: (name: string, options: StoreOptions) => Promise<Store>
  /** Tells the remote of a new passkey. If the passkey depends on that, the state has an error until it has worked. */
  introduce: (provenance: Provenance | undefined, options: Pick<AddPasskeyOptions, 'remote' | 'signal'>) => Promise<void>
  /** Does what is left of a rotation. It never rejects: a failure goes into the state. */
  finishRotation: (remote: Remote | undefined, report?: Report) => Promise<void>
  /** Starts a round for everything that is open, and doesn't wait for it. */
  syncAll: () => void
}

export function openWorkspace({ keys, localID, former = [] }: Unlocked, remote: Remote | undefined, core: Core): Workspace {
  const stores = new Map<string, Promise<Store>>()
  const openFormers = formerOpener(keys)
  const closing = new AbortController()
  const closed = closing.signal
  let following: Promise<Follower> | undefined
  let unfinished: VaultError | undefined

  const formers = () => openFormers([...former, ...core.recordOf(localID)?.former ?? []])
  const successor = () => ({ keys, localID, formerKeys: formers().map((one) => one.keys) })

  function follower(): Promise<Follower> {
    return following ??= followRecord(keys, localID, remote, RECORD_INTERVAL).catch((error: unknown) => {
      following = undefined
      throw error
    })
  }

  async function open(name: string, options: StoreOptions): Promise<Store> {
    await moving
    const store = await openGated(keys, name, { ...options, remote: options.remote ?? remote }, gateOf(localID))
    // A rotation of the keys finds the stores by this entry. Without it the store still works.
    await follower().then(({ add }) => add(entryFor('store', name))).catch(ignore)
    return store
  }

  async function finishRotation(using: Remote | undefined, report?: Report): Promise<void> {
    if (!using) return
    const finish = () => finishOnRemote(successor(), { remote: using, signal: closed }, report)
    const failure = await moving.then(finish).then(ignore, (error: VaultError) => error)
    if (closed.aborted) return
    if (failure || core.getState().error === unfinished) core.setError(failure ?? null)
    unfinished = failure
  }

  onWipe(keys, () => closing.abort(locked()))
  onAbort(closed, onPageEvent('online', () => { if (unfinished) void finishRotation(remote) }))
  // An unlock has done this already, but a resumed session has not.
  const moving = moveStores(successor(), closed).catch(ignore)
  if (remote) follower().catch(ignore)

  return {
    keys,
    closed,
    formers,
    successor,
    follower,
    finishRotation,
    store(name, options) {
      const forget = () => { if (stores.get(name) === opening) stores.delete(name) }
      const opening: Promise<Store> = stores.get(name) ?? open(name, options).then((store) => countingAsUse(store, core, forget))
      stores.set(name, opening)
      opening.catch(forget)
      return opening
    },
    async introduce(provenance, options) {
      const send = (using: Follower) => sendPasskey(using, provenance, options.signal)
      const sending = options.remote === remote ? follower().then(send) : withFollower(keys, localID, options.remote, send)
      const failure = await sending.catch((error: VaultError) => error)
      if (!failure || isWiped(keys)) return
      core.setError(failure)
      const watched = await follower().catch(ignore)
      watched?.subscribeSync(({ status }) => {
        if (status === 'synced' && options.remote === remote && core.getState().error === failure) core.setError(null)
      })
    },
    syncAll() {
      following?.then(({ flush }) => flush()).catch(ignore)
      for (const store of stores.values()) store.then(({ sync }) => sync()).catch(ignore)
    }
  }
}
