// This device's copy of one store: its subkeys, its storage, and who is told of changes.
import { assertUnlocked, onWipe, type LockKey } from '../keys/lock-key.js'
import { databaseNames } from '../platform/database.js'
import { ready } from '../platform/sodium.js'
import { ignore } from '../platform/waiting.js'
import { openChanges, type Changes, type StoreChange } from './changes.js'
import { closedStore, storeCipher, storeIDOf, type Cipher, type StoreCipher, type StoreName } from './cipher.js'
import { storageOf, type Storage, type Tables } from './tables.js'

export interface Replica {
  readonly keys: LockKey
  readonly name: StoreName
  readonly cipher: StoreCipher
  /** Aborts with LOCKED when the store is closed, or its keys are wiped. */
  readonly closed: AbortSignal
  run: Storage['run']
  /** One write, which a lock doesn't cut short. Once it has committed, what `work` gave is announced. */
  change: (work: (tables: Tables, cipher: Cipher) => StoreChange[] | Promise<StoreChange[]>) => Promise<void>
  subscribe: Changes['subscribe']
  close: () => void
}

export interface ReplicaSettings {
  /** Makes the store a synced one, for good. */
  upgrade: boolean
  durability?: IDBTransactionDurability
}

export async function openReplica(keys: LockKey, name: StoreName, settings: ReplicaSettings): Promise<Replica> {
  await ready()
  assertUnlocked(keys)
  const cipher = storeCipher(keys, name)
  const storage = storageOf(databaseOf(cipher), settings)
  const replica = replicaOf({ keys, name, cipher }, storage, openChanges(cipher))
  // Fails now, and not at the first write, if IndexedDB is unusable.
  await storage.run('readonly', ignore).then(cipher.assertOpen).catch((error: unknown) => {
    replica.close()
    throw error
  })
  return replica
}

/** Asks without making the store. True where the browser can't say. */
export async function mayHaveReplica(keys: LockKey, name: StoreName): Promise<boolean> {
  return (await replicasAmong(keys, [name])).length > 0
}

export async function replicasAmong<Name extends StoreName>(keys: LockKey, names: Name[]): Promise<Name[]> {
  const existing = await databaseNames()
  assertUnlocked(keys)
  return names.filter((name) => existing?.has(databaseOf({ id: storeIDOf(keys, name) })) ?? true)
}

function databaseOf({ id }: { id: string }): string {
  return `passkey-vault/store/${id}`
}

export function replicaOf(
  identity: Pick<Replica, 'keys' | 'name' | 'cipher'>,
  storage: Storage,
  changes: Changes
): Replica {
  const { keys, cipher } = identity
  const controller = new AbortController()
  const stopListening = onWipe(keys, close)

  function close(): void {
    stopListening()
    cipher.close()
    changes.close()
    storage.close()
    controller.abort(closedStore())
  }

  return {
    ...identity,
    closed: controller.signal,
    async run(mode, work) {
      cipher.assertOpen()
      return storage.run(mode, work)
    },
    change: (work) => cipher.lend(async (lent) => {
      // Prepared while the browser is busy committing.
      const prepare = async (tables: Tables) => (await work(tables, lent)).map((change) => changes.prepare(change, lent))
      for (const announce of await storage.run('readwrite', prepare)) announce()
    }),
    subscribe: changes.subscribe,
    close
  }
}
