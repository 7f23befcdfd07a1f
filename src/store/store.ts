import { getMany, promisifyRequest } from 'idb-keyval'
import { invalid, type VaultError } from '../errors.js'
import { assertUnlocked, onWipe, type LockKey } from '../keys/lock-key.js'
import { checkOptions } from '../platform/arguments.js'
import { isBinary, isBlob, viewOf, type Binary, type Bytes } from '../platform/bytes.js'
import { database } from '../platform/database.js'
import { PROGRESS_RULES, type ProgressOptions } from '../platform/progress.js'
import { ready } from '../platform/sodium.js'
import { ignore } from '../platform/waiting.js'
import { writeBackup } from './backup.js'
import { eachEntry, restore } from './bulk.js'
import { openChanges, type StoreChange } from './changes.js'
import { damagedRecord, storeCipher } from './cipher.js'
import { decodeEntry, encodeEntry, nameOfEntry } from './values.js'

/** Long enough to wait behind another tab's restore. */
const PATIENCE = 15_000

export interface StoreOptions {
  /** Told of each damaged record that `keys`, `entries` or `export` leaves out. By default the console is warned. */
  onDamaged?: (error: VaultError) => void
  /** With `'strict'`, a write resolves only once it is on disk, and so survives a power cut. It is slower. */
  durability?: 'default' | 'strict'
}

/** A write resolves once it has committed. Every method works unbound. */
export interface Store {
  get: <T = unknown>(name: string) => Promise<T | undefined>
  getMany: <T = unknown>(names: readonly string[]) => Promise<(T | undefined)[]>
  has: (name: string) => Promise<boolean>
  /** Sorted. Listing decrypts every record, as the names are inside them. */
  keys: () => Promise<string[]>
  entries: <T = unknown>() => Promise<[string, T][]>
  set: (name: string, value: unknown) => Promise<void>
  /** All or nothing. */
  setMany: (entries: Iterable<readonly [string, unknown]>) => Promise<void>
  /** Atomic across tabs. `updater` must not be async, and runs again if the connection is lost. */
  update: <T = unknown>(name: string, updater: (value: T | undefined) => T) => Promise<void>
  delete: (name: string) => Promise<void>
  clear: () => Promise<void>
  /** Hears of every committed change, from any tab. Returns the function that unsubscribes. */
  subscribe: (listener: (change: StoreChange) => void) => () => void
  /** An encrypted backup of one moment, which the same keys open on any device. */
  export: (options?: ProgressOptions) => Promise<Blob>
  /** Merges a backup in, all or nothing. Where names clash, the backup wins. */
  import: (backup: Blob | Binary, options?: ProgressOptions) => Promise<void>
  /** Later calls are LOCKED. Wiping the keys does the same. */
  close: () => void
}

/** A key-value store in IndexedDB that shows neither names nor values. Browsers may evict it: offer backups. */
export async function openStore(keys: LockKey, name = 'default', options?: StoreOptions): Promise<Store> {
  assertUnlocked(keys)
  const { onDamaged, durability } = checkOptions(options, { onDamaged: 'function', durability: ['default', 'strict'] })
  await ready()
  assertUnlocked(keys)
  const cipher = storeCipher(keys, checkName(name))
  const changes = openChanges(cipher)
  const db = database(`passkey-vault/store/${cipher.id}`, 'records', { patience: PATIENCE, durability })
  const stopListening = onWipe(keys, close)

  function close(): void {
    stopListening()
    cipher.close()
    changes.close()
    db.close()
  }

  function slotOf(entryName: unknown): string {
    cipher.assertOpen()
    return cipher.slotOf(checkName(entryName))
  }

  function valueOf<T>(slot: string, record: unknown): T | undefined {
    cipher.assertOpen()
    if (record === undefined) return undefined
    const entry = cipher.open(slot, record)
    if (!entry) throw damagedRecord()
    return decodeEntry(entry)[1] as T
  }

  async function read<T>(names: readonly string[]): Promise<(T | undefined)[]> {
    const slots = listOf(names, 'names').map(slotOf)
    const records = await getMany<unknown>(slots, db.run)
    return slots.map((slot, i) => valueOf<T>(slot, records[i]))
  }

  async function write(type: StoreChange['type'], names: string[], work: (records: IDBObjectStore) => unknown): Promise<void> {
    const announce = changes.prepare(type, names)
    await db.run('readwrite', work)
    announce()
  }

  async function setMany(entries: Iterable<readonly [string, unknown]>): Promise<void> {
    const sealed = listOf(entries, 'entries, as [name, value] pairs,').map((pair) => {
      if (!Array.isArray(pair)) throw invalid('Each entry must be a [name, value] pair.')
      const [entryName, value] = pair as [string, unknown]
      const slot = slotOf(entryName)
      return { entryName, slot, record: cipher.seal(slot, encodeEntry(entryName, value)) }
    })
    await write('set', sealed.map(({ entryName }) => entryName), (records) => {
      for (const { slot, record } of sealed) records.put(record, slot)
      // Saves the round trip that the browser would otherwise wait for before it commits.
      if (sealed.length === 1) records.transaction.commit()
    })
  }

  function listOf(items: unknown, what: string): unknown[] {
    cipher.assertOpen()
    if (typeof items !== 'object' || !items || !(Symbol.iterator in items)) throw invalid(`${what} must be a list.`)
    return [...items as Iterable<unknown>]
  }

  async function list<T>(decode: (entry: Bytes) => T): Promise<T[]> {
    cipher.assertOpen()
    return db.run('readonly', async (records) => {
      const found: T[] = []
      await eachEntry(records, cipher, { onDamaged }, (entry) => found.push(decode(entry)))
      return found
    })
  }

  // Fails now, and not at the first write, if IndexedDB is unusable.
  await db.run('readonly', ignore).then(cipher.assertOpen).catch((error: unknown) => {
    close()
    throw error
  })

  return {
    get: async <T>(entryName: string) => (await read<T>([entryName]))[0],
    getMany: read,
    async has(entryName) {
      const slot = slotOf(entryName)
      const count = await db.run('readonly', (records) => promisifyRequest(records.count(slot)))
      cipher.assertOpen()
      return count > 0
    },
    keys: async () => (await list(nameOfEntry)).sort(),
    entries: async <T>() => (await list(decodeEntry)).sort(([a], [b]) => a < b ? -1 : 1) as [string, T][],
    set: (entryName, value) => setMany([[entryName, value]]),
    setMany,
    async update<T>(entryName: string, updater: (value: T | undefined) => T) {
      const slot = slotOf(entryName)
      if (typeof updater !== 'function') throw invalid('updater must be a function.')
      const announce = changes.prepare('set', [entryName])
      const failure = await db.run('readwrite', async (records) => {
        const current = valueOf<T>(slot, await promisifyRequest<unknown>(records.get(slot)))
        let entry: Bytes
        try {
          entry = encodeEntry(entryName, updater(current))
        } catch (error) {
          // Carried past the storage layer, which would take it for its own and try again.
          return { error }
        }
        records.put(cipher.seal(slot, entry), slot)
      })
      if (failure) throw failure.error
      announce()
    },
    async delete(entryName) {
      const slot = slotOf(entryName)
      await write('delete', [entryName], (records) => records.delete(slot))
    },
    clear: () => write('clear', [], (records) => records.clear()),
    subscribe: changes.subscribe,
    async export(given) {
      cipher.assertOpen()
      const progress = checkOptions(given, PROGRESS_RULES)
      return db.run('readonly', async (records) => {
        const backup = writeBackup(keys)
        try {
          await eachEntry(records, cipher, { ...progress, onDamaged }, backup.add)
          return backup.finish()
        } finally {
          backup.release()
        }
      })
    },
    async import(backup, given) {
      cipher.assertOpen()
      const progress = checkOptions(given, PROGRESS_RULES)
      // Not a stream, which could hold every tab's writes up for as long as it liked.
      const blob = isBinary(backup) ? new Blob([viewOf(backup, 'backup')]) : backup
      if (!isBlob(blob)) throw invalid('backup must be a Blob, a File or bytes.')
      const announce = await db.run('readwrite', async (records) => changes.prepare('set', await restore(records, cipher, keys, blob, progress)))
      announce()
    },
    close
  }
}

function checkName(name: unknown): string {
  if (typeof name !== 'string') throw invalid('A name must be a string.')
  return name
}
