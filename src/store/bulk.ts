// Work on a whole store, piece by piece but inside one transaction.
import { promisifyRequest } from 'idb-keyval'
import { throwIfCancelled, type VaultError } from '../errors.js'
import type { LockKey } from '../keys/lock-key.js'
import type { Bytes } from '../platform/bytes.js'
import { notify } from '../platform/events.js'
import type { ProgressOptions } from '../platform/progress.js'
import { Reader, sourceOf } from '../platform/reader.js'
import { ignore } from '../platform/waiting.js'
import { warnOnce } from '../platform/warnings.js'
import { readBackup } from './backup.js'
import { damagedRecord, type StoreCipher } from './cipher.js'
import { nameOfEntry } from './values.js'

const LARGEST_BATCH = 256
const BATCH_BYTES = 2 ** 19

/** Gives `visit` each entry that decrypts, and `onDamaged` an error for each that doesn't. Only the first are `done`. */
export async function eachEntry(
  records: IDBObjectStore,
  cipher: StoreCipher,
  { signal, onProgress, onDamaged = warnOfDamage }: ProgressOptions & { onDamaged?: (error: VaultError) => void },
  visit: (entry: Bytes) => void
): Promise<void> {
  const total = onProgress && await promisifyRequest(records.count())
  let done = 0
  for await (const batch of batchesOf(records)) {
    cipher.assertOpen()
    for (const [slot, record] of batch) {
      const entry = typeof slot === 'string' && cipher.open(slot, record)
      if (entry) visit(entry)
      else notify(onDamaged, damagedRecord())
      if (entry) done++
    }
    notify(onProgress, done, total)
    throwIfCancelled(signal)
  }
}

function warnOfDamage(): void {
  warnOnce('A damaged entry of a store was left out of a listing or a backup. Pass onDamaged to openStore() to hear of each.')
}

/** Writes a backup's entries, and gives their names. If the backup fails, so does the transaction. */
export async function restore(
  records: IDBObjectStore,
  cipher: StoreCipher,
  keys: LockKey,
  backup: Blob,
  { signal, onProgress }: ProgressOptions
): Promise<string[]> {
  const source = sourceOf(backup, 'The backup')
  const reader = new Reader(source)
  const entries = readBackup(reader, keys)
  const names: string[] = []

  async function nextBatch(): Promise<Bytes[]> {
    const batch: Bytes[] = []
    for (const start = reader.position; reader.position - start < BATCH_BYTES && batch.length < LARGEST_BATCH;) {
      const next = await entries.next()
      if (next.done) break
      batch.push(next.value)
    }
    return batch
  }

  try {
    for (;;) {
      const batch = await holdOpen(records, nextBatch())
      for (const entry of batch) {
        const name = nameOfEntry(entry)
        const slot = cipher.slotOf(name)
        records.put(cipher.seal(slot, entry), slot)
        names.push(name)
      }
      notify(onProgress, reader.position, backup.size)
      throwIfCancelled(signal)
      if (batch.length === 0) return names
    }
  } finally {
    source.cancel()
    entries.return(undefined).catch(ignore)
  }
}

async function* batchesOf(records: IDBObjectStore): AsyncGenerator<[IDBValidKey, unknown][]> {
  // A batch is far quicker than a cursor step, but its size is unknown until it has come. So batches
  // start at one record, and grow only while the records are small.
  let count = 1
  for (let after: IDBKeyRange | null = null; ;) {
    const [slots, batch]: [IDBValidKey[], unknown[]] = await Promise.all([
      promisifyRequest(records.getAllKeys(after, count)),
      promisifyRequest(records.getAll(after, count))
    ])
    yield slots.map((slot, i) => [slot, batch[i]])
    if (slots.length < count) return
    after = IDBKeyRange.lowerBound(slots.at(-1), true)
    const bytes = batch.reduce((sum: number, record) => sum + (record instanceof Uint8Array ? record.length : 0), 0)
    count = bytes < BATCH_BYTES ? Math.min(count * 2, LARGEST_BATCH) : Math.ceil(count / 2)
  }
}

/** A transaction ends as soon as it has no request pending, so idle ones keep it open during `work`. */
async function holdOpen<T>(records: IDBObjectStore, work: Promise<T>): Promise<T> {
  let settled = false
  const settle = () => { settled = true }
  work.then(settle, settle)
  // It must go on from a request's callback, as only then may the transaction be used.
  do await promisifyRequest(records.getKey(''))
  while (!settled)
  return work
}
