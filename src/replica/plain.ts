// One record for each entry, and the last write wins.
import { VaultError } from '../errors.js'
import { EARLY } from './bases.js'
import { isAmong, type Found, type LayoutOf, type Write } from './layout.js'
import { savePlain } from './rows.js'
import { batchesOf } from './tables.js'

export const plainLayout: LayoutOf = (tables, cipher) => {
  function open(slot: IDBValidKey, record: unknown): Found {
    const entry = typeof slot === 'string' ? cipher.open(slot, record) : undefined
    return { slot: slot as string, values: entry && [entry], ids: EARLY }
  }

  async function read(slots: string[]): Promise<Found[]> {
    const records = await tables.get('records', slots)
    return slots.map((slot, i) => records[i] === undefined ? { slot, values: [], ids: [] } : open(slot, records[i]))
  }

  function put(write: Omit<Write, 'turn'>): void {
    if (write.entry) savePlain(tables, cipher, write, write.entry)
    else tables.delete('records', write.slot)
  }

  /** There is no room here for a second value, so a write that would lose one fails. */
  async function assertShown({ slot, entry, shown = [] }: Write): Promise<void> {
    const [{ values }] = await read([slot]) as [Found]
    if (!values || isAmong([entry, ...shown], values[0])) return
    throw new VaultError('CONFLICT', 'This entry was changed elsewhere. Call reload() to take that, or resolve().')
  }

  return {
    read,
    has: async (slot) => await tables.count('records', slot) > 0,
    count: () => tables.count('records'),
    async *scan() {
      for await (const batch of batchesOf(tables, 'records')) yield batch.map(([slot, record]) => open(slot, record))
    },
    async write(writes) {
      for (const write of writes) {
        if (write.shown) await assertShown(write)
        put(write)
        write.turn.wrote(write.entry ? EARLY : [])
      }
      if (writes.length === 1) tables.commit()
      return writes.map(({ entry }) => entry !== undefined)
    },
    clear() {
      tables.written.isCleared = true
      return Promise.resolve(tables.clear('records'))
    },
    restorer: () => (entries) => {
      entries.forEach(put)
      return Promise.resolve(entries.map(({ slot }) => ({ slot, ids: EARLY })))
    }
  }
}
