// The library's own store and sync code over tables in memory, so that thousands of devices are cheap.
import { storeCipher } from '../../dist/store/cipher.js'
import { replicaOf } from '../../dist/store/replica.js'

const SILENT = { subscribe: () => () => {}, prepare: () => () => {}, close() {} }
const copyOf = (tables) => Object.fromEntries(Object.entries(tables).map(([name, rows]) => [name, new Map(rows)]))

/** Transactions run one at a time, all or nothing. */
export function memoryDisk(tables = { records: new Map() }) {
  let queue = Promise.resolve()

  function tablesOver(data) {
    const keys = (table) => [...data[table].keys()].sort()
    return {
      versioned: 'versions' in data,
      get: async (table, wanted) => wanted.map((key) => data[table].get(key)),
      page: async (table, after, count) =>
        keys(table).filter((key) => after === undefined || key > after).slice(0, count).map((key) => [key, data[table].get(key)]),
      keys: async (table) => keys(table),
      count: async (table, key) => key === undefined ? data[table].size : Number(data[table].has(key)),
      put: (table, key, value) => data[table].set(key, value),
      delete: (table, key) => data[table].delete(key),
      clear: (table) => data[table].clear(),
      commit() {},
      during: (work) => work
    }
  }

  return {
    run(mode, work) {
      const result = queue.then(async () => {
        const data = mode === 'readwrite' ? copyOf(tables) : tables
        const value = await work(tablesOver(data))
        if (mode === 'readwrite') tables = data
        return value
      })
      queue = result.catch(() => {})
      return result
    },
    close() {},
    upgrade() {
      for (const name of ['versions', 'unsent', 'packs', 'contents']) tables[name] ??= new Map()
    },
    copy: () => memoryDisk(copyOf(tables)),
    tables: () => tables
  }
}

export function replicaOn(disk, keys, name = 'notes') {
  return replicaOf({ keys, name, cipher: storeCipher(keys, name) }, disk, SILENT)
}
