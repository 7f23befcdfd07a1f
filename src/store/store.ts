import type { LockKey } from '../keys/lock-key.js'
import { openGoverned } from './opening.js'
import type { StoreOptions } from './options.js'
import type { Store } from './types.js'

/**
 * A key-value store in IndexedDB that shows neither names nor values. Browsers may evict it: sync it, or offer backups.
 */
export function openStore(keys: LockKey, name = 'default', options?: StoreOptions): Promise<Store> {
  return openGoverned(keys, name, options)
}
