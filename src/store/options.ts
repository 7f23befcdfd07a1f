// What opening a store takes. A session checks it before the store's own code has loaded.
import { invalid, type VaultError } from '../errors.js'
import type { Rules } from '../platform/arguments.js'
import type { Remote } from '../remote/remote.js'

export interface StoreOptions {
  /** Syncs the store through this. Reads and writes stay local, and never wait for it. */
  remote?: Remote
  /** How often to look for changes while the page is visible, in ms. With Infinity, only `sync()` syncs. */
  interval?: number
  /** How long a run of writes gathers before it is sent, in ms. A lone write goes at once. 400 by default. */
  delay?: number
  /** Told of each damaged record or pack that is left out. By default the console is warned. */
  onDamaged?: (error: VaultError) => void
  /** With `'strict'`, a write resolves only once it is on disk, and so survives a power cut. It is slower. */
  durability?: 'default' | 'strict'
  /**
   * Public keys whose claim to have replaced these keys is not to stop the syncing. A session keeps this list itself.
   */
  dismissed?: readonly string[]
}

export const STORE_RULES: Rules<StoreOptions> = {
  remote: 'remote',
  interval: 'duration',
  delay: 'duration',
  onDamaged: 'function',
  durability: ['default', 'strict'],
  dismissed: 'any'
}

export function checkName(name: unknown): string {
  if (typeof name !== 'string') throw invalid('A name must be a string.')
  return name
}
