import { promisifyRequest } from 'idb-keyval'
import { VaultError, attempt, throwIfOutOfMemory } from '../errors.js'
import { ignore, within } from './waiting.js'

/** How long to wait for a connection. Browsers sometimes never answer. */
const OPEN_LIMIT = 4000

interface Settings {
  /** How long a read may go without any progress on its connection, in ms. A write gets four times that. */
  patience?: number
  durability?: IDBTransactionDurability
  /** Object stores of the database's second version. Transactions cover them too, where they exist. */
  laterStores?: readonly string[]
  /** Makes them exist. */
  upgrade?: boolean
}

type Work<T> = (store: IDBObjectStore) => T | PromiseLike<T>

/** One IndexedDB object store, behind a connection that is opened on first use and reopened when lost. */
export interface Database {
  /**
   * Runs `work` in one transaction and resolves once its writes have committed. If `work` fails, nothing is
   * written. After a storage failure it may run once more, so it must keep no state between runs.
   * idb-keyval's functions take this as their custom store.
   */
  run: <T>(mode: IDBTransactionMode, work: Work<T>) => Promise<T>
  /** Transactions that have begun still finish. */
  close: () => void
}

export function database(name: string, storeName: string, settings: Settings = {}): Database {
  const { patience = OPEN_LIMIT, durability, laterStores = [], upgrade } = settings
  let connection: Promise<IDBDatabase> | undefined
  let progress = 0
  let writesBegun = 0

  function connect(): Promise<IDBDatabase> {
    if (connection) return connection
    const request = upgrade ? indexedDB.open(name, 2) : indexedDB.open(name)
    request.onupgradeneeded = ({ oldVersion }) => {
      for (const added of [...oldVersion ? [] : [storeName], ...upgrade ? laterStores : []]) {
        request.result.createObjectStore(added)
      }
    }
    const opening = promisifyRequest(request)
    const opened = within(OPEN_LIMIT, opening, () => {
      opening.then((db) => db.close(), ignore)
      throw new Error('IndexedDB did not open in time.')
    }).then((db) => {
      // Holding on would block whoever is deleting the database.
      db.onversionchange = db.onclose = () => {
        db.close()
        drop(opened)
      }
      db.addEventListener('success', () => progress++, true)
      return db
    })
    return connection = opened
  }

  function drop(which: Promise<IDBDatabase> | undefined): void {
    if (connection === which) connection = undefined
    which?.then((db) => db.close(), ignore)
  }

  async function watch<T>(limit: number, work: Promise<T>): Promise<T> {
    const seen = progress
    return within(limit, work, () => {
      if (progress === seen) throw new Error('IndexedDB stopped answering.')
      return watch(limit, work)
    })
  }

  async function run<T>(mode: IDBTransactionMode, work: Work<T>, mayRetry = true): Promise<T> {
    let used: Promise<IDBDatabase> | undefined
    let transaction: IDBTransaction | undefined
    let undone = false
    let latestWrite = writesBegun
    let stopListening: (() => void) | undefined
    try {
      const db = await (used = connect())
      latestWrite = writesBegun
      const begun = transaction = db.transaction(db.version > 1 ? [storeName, ...laterStores] : storeName, mode, { durability })
      if (mode === 'readwrite') latestWrite = ++writesBegun
      const committed = new Promise((resolve, reject) => {
        begun.addEventListener('complete', resolve)
        begun.addEventListener('abort', () => {
          undone = true
          reject(begun.error ?? new Error('The transaction was aborted.'))
        })
      })
      committed.catch(ignore)
      // When site data is cleared, Chromium closes the connection and never ends its transactions.
      const closed = new Promise<never>((_, reject) => {
        const fail = () => reject(new Error('The browser closed the connection.'))
        db.addEventListener('close', fail)
        stopListening = () => db.removeEventListener('close', fail)
      })
      // A write may be queued behind many of another tab's, each waiting for the disk.
      const [limit, done] = mode === 'readwrite' ? [patience * 4, committed] : [patience]
      const [result] = await watch(limit, Promise.race([Promise.all([work(begun.objectStore(storeName)), done]), closed]))
      return result
    } catch (error) {
      // A write that can no longer be aborted may yet commit, and must not be made twice.
      undone ||= !transaction || Boolean(transaction.error) || attempt(() => transaction?.abort() ?? true) === true
      if (error instanceof VaultError) throw error
      throwIfOutOfMemory(error)
      if (isFull(error)) throw failure('Storage is full, so nothing was saved. Free some space and try again.', error)
      drop(used)
      // Once a later write has begun, a second try would land on top of it.
      if (mayRetry && (mode === 'readonly' || (undone && latestWrite === writesBegun))) return await run(mode, work, false)
      throw failure('IndexedDB is unavailable. Reload the page, and check that this site may store data.', error)
    } finally {
      stopListening?.()
    }
  }

  return { run, close: () => drop(connection) }
}

/** Asks without creating the database. True where the browser can't say. */
export async function mayExist(name: string): Promise<boolean> {
  return (await databaseNames())?.has(name) ?? true
}

/** Undefined where the browser can't say. */
export async function databaseNames(): Promise<Set<string | undefined> | undefined> {
  const listing = attempt(() => indexedDB.databases())
  const all = listing && await within(OPEN_LIMIT / 4, listing.catch(ignore), ignore)
  return all && new Set(all.map(({ name }) => name))
}

function failure(message: string, cause: unknown): VaultError {
  return new VaultError('STORAGE', message, { cause })
}

function isFull(error: unknown): boolean {
  return (error as Error | null)?.name === 'QuotaExceededError'
}
