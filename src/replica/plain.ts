// One record for each entry, and the last write wins.
import type { Bytes } from '../platform/bytes.js'
import { EARLY } from './bases.js'
import type { Found, LayoutOf } from './layout.js'
import { batchesOf } from './tables.js'

export const plainLayout: LayoutOf = (tables, cipher) => {
  function open(slot: IDBValidKey, record: unknown): Found {
    const entry = typeof slot === 'string' ? cipher.open(slot, record) : undefined
    return { slot: slot as string, values: entry && [entry], ids: EARLY }
  }

  function put(slot: string, entry: Bytes | undefined): void {
    if (entry) tables.put('records', slot, cipher.seal(slot, entry))
    else tables.delete('records', slot)
  }

  return {
    async read(slots) {
      const records = await tables.get('records', slots)
      return slots.map((slot, i) => records[i] === undefined ? { slot, values: [], ids: [] } : open(slot, records[i]))
    },
    has: async (slot) => await tables.count('records', slot) > 0,
    count: () => tables.count('records'),
    async *scan() {
      for await (const batch of batchesOf(tables, 'records')) yield batch.map(([slot, record]) => open(slot, record))
    },
    write(writes) {
      for (const { slot, entry, turn } of writes) {
        put(slot, entry)
        turn.wrote(entry ? EARLY : [])
      }
      if (writes.length === 1) tables.commit()
      return Promise.resolve(writes.map(({ entry }) => entry !== undefined))
    },
    clear: () => Promise.resolve(tables.clear('records')),
    restorer: () => (entries) => {
      for (const { slot, entry } of entries) put(slot, entry)
      return Promise.resolve(entries.map(({ slot }) => ({ slot, ids: EARLY })))
    }
  }
}
