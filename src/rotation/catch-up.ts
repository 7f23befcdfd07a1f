// What a device still holds under former keys. None of it moves unless the app says so.
import { attempt } from '../errors.js'
import { stringify, type LockKey } from '../keys/lock-key.js'
import { mayHaveReplica } from '../store/replica.js'
import { decodeEntry } from '../store/values.js'
import { entryFor } from '../sync/ledger.js'
import { withFollower } from '../sync/passkeys.js'
import type { Report, Successor } from './job.js'
import { noteReplaced } from './old-spaces.js'
import { storeNames, syncStore, withReplica, type Reach } from './stores.js'
import { empty, transfer, type OnStep, type Taking, type Transfer } from './transfer.js'

/** What one store on this device still holds under former keys. */
export interface Remains {
  /** The former public key. */
  publicKey: string
  store: string
  /** The values that the current store has not been given. Another device wrote them, or a thief. */
  entries: [name: string, value: unknown][]
  /** How many records can't be read. */
  damaged: number
  /** Adds the values to the current store, as conflicts where they differ. */
  adopt: () => Promise<void>
  /** Deletes this device's old store for good. */
  discard: () => Promise<void>
}

export interface CaughtUp {
  /** How many names got a value. */
  carried: number
  remains: Remains[]
}

/**
 * Carries over the values that this device wrote and that the move missed. To know which, it first receives the new
 * stores.
 */
export async function catchUp(
  successor: Successor,
  given: string[],
  reach: Reach | undefined,
  report?: Report
): Promise<CaughtUp> {
  const result: CaughtUp = { carried: 0, remains: [] }
  for await (const [old, store] of oldStores(successor, given)) {
    if (reach) await syncStore(successor.keys, store, reach)
    await withReplica(old, store, false, (from) => noteReplaced(from, stringify(successor.keys)))
    const found = await take(successor, old, store, 'own', (done, total) => report?.(done, total, { step: 'move', store }))
    result.carried += found.changed
    if (!found.emptied) result.remains.push(remainsOf(successor, old, store, found))
    if (reach && found.changed) await syncStore(successor.keys, store, reach)
  }
  return result
}

export async function findRemains(successor: Successor, given: string[]): Promise<Remains[]> {
  const remains: Remains[] = []
  for await (const [old, store] of oldStores(successor, given)) {
    const found = await take(successor, old, store, 'nothing')
    if (found.left.length + found.damaged > 0) remains.push(remainsOf(successor, old, store, found))
  }
  return remains
}

async function* oldStores({ keys, formerKeys }: Successor, given: string[]): AsyncGenerator<[LockKey, string]> {
  const names = await storeNames(given, keys, ...formerKeys)
  for (const old of [...formerKeys].reverse()) {
    for (const name of names) if (await mayHaveReplica(old, name)) yield [old, name]
  }
}

async function take(
  { keys, localID }: Successor,
  old: LockKey,
  store: string,
  taking: Taking,
  onStep?: OnStep
): Promise<Transfer> {
  // Only a synced store has room for a conflict.
  const isWriting = taking !== 'nothing'
  if (isWriting) await withFollower(keys, localID, undefined, ({ add }) => add(entryFor('store', store)))
  return withReplica(old, store, false, (from) => withReplica(keys, store, isWriting, (to) => transfer(from, to, taking, onStep)))
}

function remainsOf(successor: Successor, old: LockKey, store: string, { left, damaged }: Transfer): Remains {
  const entries = left.flatMap(([name, entry]): Remains['entries'] => attempt(() => [[name, decodeEntry(entry)[1]]]) ?? [])
  return {
    publicKey: stringify(old),
    store,
    entries: entries.sort(([a], [b]) => a < b ? -1 : 1),
    damaged: damaged + left.length - entries.length,
    adopt: async () => void await take(successor, old, store, 'values'),
    discard: async () => void await withReplica(old, store, false, (from) => empty(from))
  }
}
