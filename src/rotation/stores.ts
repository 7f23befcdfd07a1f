// The stores of an identity that is being replaced, or has been.
import { invalid } from '../errors.js'
import type { LockKey } from '../keys/lock-key.js'
import { exclusively } from '../platform/exclusive.js'
import type { ProgressOptions } from '../platform/progress.js'
import type { Remote } from '../remote/remote.js'
import type { StoreName } from '../store/cipher.js'
import { mayHaveReplica, openReplica, type Replica } from '../store/replica.js'
import { scanRows } from '../store/rows.js'
import { allValues } from '../store/store.js'
import { LEDGER, readLedger, type Ledger } from '../sync/ledger.js'
import { runRound } from '../sync/round.js'
import { syncLockOf } from '../sync/syncer.js'

export interface Reach {
  remote: Remote
  signal: AbortSignal
}

/** A write is on disk before its only other copy is deleted. */
export async function withReplica<T>(
  keys: LockKey,
  name: StoreName,
  upgrade: boolean,
  work: (replica: Replica) => Promise<T>
): Promise<T> {
  const replica = await openReplica(keys, name, { upgrade, durability: 'strict' })
  return work(replica).finally(replica.close)
}

export async function syncStore(
  keys: LockKey,
  name: string,
  { remote, signal }: Reach,
  onProgress?: ProgressOptions['onProgress']
): Promise<void> {
  const options = { signal, onProgress, thorough: true }
  await withReplica(keys, name, true, (replica) => exclusively(syncLockOf(replica), signal, () => runRound(replica, remote, options)))
}

/** No device deletes from the ledger, but a thief can, to hide a store from the move. So deleted names still count. */
export async function ledgerOf(keys: LockKey): Promise<Ledger> {
  if (!await mayHaveReplica(keys, LEDGER)) return readLedger([])
  return withReplica(keys, LEDGER, true, async (replica) => readLedger([...await allValues(replica), ...await deletedIn(replica)]))
}

function deletedIn(replica: Replica): Promise<[string, unknown[]][]> {
  return replica.run('readonly', async (tables) => {
    const found: [string, unknown[]][] = []
    for await (const rows of scanRows(tables, replica.cipher)) {
      for (const { register } of rows) if (register?.heads.length === 0) found.push([register.name, ['true']])
    }
    return found
  })
}

/** The names that the app gives, the default one, and those that a session has opened under any of these keys. */
export async function storeNames(given: readonly string[], ...identities: LockKey[]): Promise<string[]> {
  const names = new Set([...given, 'default'])
  for (const keys of identities) for (const name of (await ledgerOf(keys)).stores) names.add(name)
  return [...names]
}

export function checkStoreNames(names: unknown = []): string[] {
  if (!Array.isArray(names) || !names.every((name) => typeof name === 'string')) {
    throw invalid('options.stores must be a list of names.')
  }
  return names
}

export function isVersioned(replica: Replica): Promise<boolean> {
  return replica.run('readonly', ({ versioned }) => versioned)
}
