import { invalid, type VaultError } from '../errors.js'
import { assertUnlocked, type LockKey } from '../keys/lock-key.js'
import { checkOptions, type Rules } from '../platform/arguments.js'
import { warnOnce } from '../platform/warnings.js'
import type { Remote } from '../remote/remote.js'
import { openReplica } from '../replica/databases.js'
import { checkName, localStore } from './local-store.js'
import type { LocalStore } from './types.js'
import type { Gate } from '../sync/gate.js'
import { startSyncing, type SyncSettings, type Syncing } from './syncer.js'

const DEFAULT_INTERVAL = 30_000

export interface StoreOptions {
  /** Syncs the store through this. Reads and writes stay local, and never wait for it. */
  remote?: Remote
  /** How often to look for changes while the page is visible, in ms. With Infinity, only `sync()` syncs. */
  interval?: number
  /** Told of each damaged record or pack that is left out. By default the console is warned. */
  onDamaged?: (error: VaultError) => void
  /** With `'strict'`, a write resolves only once it is on disk, and so survives a power cut. It is slower. */
  durability?: 'default' | 'strict'
  /** Public keys whose claim to have replaced these keys is not to stop the syncing. A session keeps this list itself. */
  dismissed?: readonly string[]
}

export const STORE_RULES: Rules<StoreOptions> = {
  remote: 'remote', interval: 'duration', onDamaged: 'function', durability: ['default', 'strict'], dismissed: 'any'
}

export interface Store extends LocalStore, Syncing {}

/** A key-value store in IndexedDB that shows neither names nor values. Browsers may evict it: sync it, or offer backups. */
export function openStore(keys: LockKey, name = 'default', options?: StoreOptions): Promise<Store> {
  return openGoverned(keys, name, options)
}

/** What a session adds to its stores. */
export interface Governor extends Pick<SyncSettings, 'gate' | 'beforeRound'> {
  formerKeys?: () => readonly LockKey[]
}

export async function openGoverned(
  keys: LockKey,
  name: string,
  options: StoreOptions | undefined,
  { gate: given, beforeRound, formerKeys }: Governor = {}
): Promise<Store> {
  assertUnlocked(keys)
  const checked = checkOptions(options, STORE_RULES)
  const { remote, interval = DEFAULT_INTERVAL, onDamaged = warnOfDamage, durability, dismissed = [] } = checked
  if (interval === 0) throw invalid('options.interval must be above 0.')
  if (!Array.isArray(dismissed)) throw invalid('options.dismissed must be a list of public keys.')
  const gate: Gate = given ?? ((named) => named.find((publicKey) => !dismissed.includes(publicKey)))
  const replica = await openReplica(keys, checkName(name), { upgrade: remote !== undefined, durability })
  const syncing = await startSyncing(replica, { remote, interval, onDamaged, gate, beforeRound })
  return { ...localStore(replica, onDamaged, formerKeys), ...syncing }
}

function warnOfDamage(): void {
  warnOnce('A damaged entry or pack of a store was left out. Pass onDamaged to openStore() to hear of each.')
}
