// A store's database, and what the browser may do to it.
import { hasCode } from '../errors.js'
import { database } from '../platform/database.js'
import { exclusively } from '../platform/exclusive.js'
import { SYNC_TABLES, tablesOf, type Findings, type Place, type Tables } from './tables.js'

/** Long enough to wait behind another tab's restore. */
const PATIENCE = 15_000
/** Stands for a record whose value the browser has lost. It counts as damaged, as all that isn't bytes does. */
const LOST = 0

export interface Storage {
  /** As `Database.run`: all or nothing, in the order of the calls, and `work` may run more than once. */
  run: <T>(mode: IDBTransactionMode, work: (tables: Tables) => T | Promise<T>) => Promise<T>
  /** As `Database.runFirst`, for work that reads nothing. */
  runFirst: (work: (tables: Tables) => void) => Promise<void>
  /** As the last transaction has found it. */
  isVersioned: () => boolean
  onLost: (listener: () => void) => void
  close: () => void
}

export interface StorageSettings {
  /** Makes the store a synced one, for good. */
  upgrade: boolean
  durability?: IDBTransactionDurability
}

export function storageOf(name: string, settings: StorageSettings): Storage {
  const found: Findings = { versioned: false, noRecords: false }
  const listeners: (() => void)[] = []
  const db = database(name, 'records', { ...settings, patience: PATIENCE, laterStores: SYNC_TABLES, onLost })
  let writes = 0

  function onLost(): void {
    Object.assign(found, { versioned: false, noRecords: false })
    for (const listener of listeners) listener()
  }

  function transact<T>(
    mode: IDBTransactionMode,
    work: (tables: Tables) => T | Promise<T>,
    lost: Place[] = []
  ): Promise<T> {
    return db.run(mode, ({ transaction }) => work(tablesOf(transaction, found, lost)))
  }

  /**
   * Chromium commits no transaction that has read a lost value. So in a synced store, where each write reads first,
   * only this can replace one. It looks again once it has the lock, and so never replaces another tab's new value.
   */
  function clearAway(places: Place[]): Promise<void> {
    return exclusively(`${name}/lost`, new AbortController().signal, async () => {
      const still: Place[] = []
      const readAll = (tables: Tables) => Promise.all(places.map(([table, key]) => tables.get(table, [key as string])))
      await transact('readonly', readAll, still)
      await transact('readwrite', (tables) => {
        for (const [table, key] of still) {
          if (table === 'records' || table === 'versions') tables.put(table, key as string, LOST)
          else tables.delete(table, key)
        }
      })
    })
  }

  return {
    run(mode, work) {
      if (mode === 'readonly') return transact(mode, work)
      const lost: Place[] = []
      const turn = ++writes
      return transact(mode, work, lost).catch(async (error: unknown) => {
        if (lost.length === 0 || !found.versioned || !hasCode(error, 'STORAGE')) throw error
        await clearAway(lost)
        // Once a later write has begun, a second try would land on top of it.
        if (turn !== writes) throw error
        return transact(mode, work)
      })
    },
    runFirst: (work) => db.runFirst(({ transaction }) => work(tablesOf(transaction, found, []))),
    isVersioned: () => found.versioned,
    onLost: (listener) => void listeners.push(listener),
    close: db.close
  }
}
