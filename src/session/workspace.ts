// What a session keeps open for one identity while it is unlocked. Wiping the keys closes all of it.
import type { VaultError } from '../errors.js'
import type { Provenance } from '../identity/provenance.js'
import { isWiped, type LockKey } from '../keys/lock-key.js'
import { ignore } from '../platform/waiting.js'
import type { Remote } from '../remote/remote.js'
import { followRecord, type Follower } from '../sync/follower.js'
import { entryFor } from '../sync/ledger.js'
import { sendPasskey, withFollower, type AddPasskeyOptions } from '../sync/passkeys.js'
import { openStore, type Store, type StoreOptions } from '../sync/store.js'
import type { Core } from './core.js'

/** Passkeys and names change far less often than data. */
const RECORD_INTERVAL = 60_000
/** Frameworks call these by themselves, so they don't show that the user is there. */
const PASSIVE = ['subscribe', 'subscribeSync', 'getSyncState', 'close']

export interface Workspace {
  readonly keys: LockKey
  follower: () => Promise<Follower>
  /** Tells the remote of a new passkey. If the passkey depends on that, the state has an error until it has worked. */
  introduce: (provenance: Provenance | undefined, options: Pick<AddPasskeyOptions, 'remote' | 'signal'>) => Promise<void>
  store: (name: string, options: StoreOptions) => Promise<Store>
}

export function openWorkspace(keys: LockKey, localID: string, remote: Remote | undefined, core: Core): Workspace {
  const stores = new Map<string, Promise<Store>>()
  let following: Promise<Follower> | undefined

  function follower(): Promise<Follower> {
    return following ??= followRecord(keys, localID, remote, RECORD_INTERVAL).catch((error: unknown) => {
      following = undefined
      throw error
    })
  }

  async function open(name: string, options: StoreOptions): Promise<Store> {
    const store = await openStore(keys, name, { ...options, remote: options.remote ?? remote })
    // A rotation of the keys finds the stores by this entry. Without it the store still works.
    await follower().then(({ add }) => add(entryFor('store', name))).catch(ignore)
    return store
  }

  function countingAsUse(store: Store, forget: () => void): Store {
    const methods = Object.entries(store) as [string, (...args: unknown[]) => unknown][]
    const touching = methods.filter(([name]) => !PASSIVE.includes(name)).map(([name, method]) => [name, (...args: unknown[]) => {
      core.noteCall()
      return method(...args)
    }])
    return {
      ...store,
      ...Object.fromEntries(touching) as Partial<Store>,
      subscribe: (listener) => store.subscribe(typeof listener !== 'function' ? listener : (change) => {
        // Or an app that draws each change would never lock while another device is in use.
        if (change.local) listener(change)
        else core.passively(() => listener(change))
      }),
      close() {
        forget()
        store.close()
      }
    }
  }

  if (remote) follower().catch(ignore)

  return {
    keys,
    follower,
    async introduce(provenance, options) {
      const send = (using: Follower) => sendPasskey(using, provenance, options.signal)
      const sending = options.remote === remote ? follower().then(send) : withFollower(keys, localID, options.remote, send)
      const failure = await sending.catch((error: VaultError) => error)
      if (!failure || isWiped(keys)) return
      core.setError(failure)
      const following = await follower().catch(ignore)
      following?.subscribeSync(({ status }) => {
        if (status === 'synced' && options.remote === remote && core.getState().error === failure) core.setError(null)
      })
    },
    store(name, options) {
      const forget = () => { if (stores.get(name) === opening) stores.delete(name) }
      const opening: Promise<Store> = stores.get(name) ?? open(name, options).then((store) => countingAsUse(store, forget))
      stores.set(name, opening)
      opening.catch(forget)
      return opening
    }
  }
}
