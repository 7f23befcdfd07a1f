// Work on a whole store, piece by piece but inside one transaction.
import { hasCode, throwIfCancelled } from '../errors.js'
import type { LockKey } from '../keys/lock-key.js'
import type { Bytes } from '../platform/bytes.js'
import { notify } from '../platform/events.js'
import type { ProgressOptions } from '../platform/progress.js'
import { Reader, sourceOf } from '../platform/reader.js'
import { ignore } from '../platform/waiting.js'
import type { Found, Layout } from '../replica/layout.js'
import { BATCH_BYTES, type Tables } from '../replica/tables.js'
import { readBackup } from './backup.js'

const LARGEST_BATCH = 256

/** Gives `visit` the values of each name, and calls `onDamaged` for each record that doesn't decrypt. */
export async function eachName(
  layout: Layout,
  { signal, onProgress, onDamaged }: ProgressOptions & { onDamaged: (slot: string) => void },
  visit: (values: [Bytes, ...Bytes[]], found: Found) => void
): Promise<void> {
  const total = onProgress && await layout.count()
  let done = 0
  notify(total === 0 ? onProgress : undefined, 0, 0)
  for await (const batch of layout.scan()) {
    for (const found of batch) {
      if (found.values && (found.values.length === 0 || isReadable(() => visit(found.values as [Bytes], found)))) done++
      else notify(onDamaged, found.slot)
    }
    notify(onProgress, done, total)
    throwIfCancelled(signal)
  }
}

/** Whoever had the keys could have synced an entry that decrypts to nonsense. That must not hide all the others. */
export function isReadable(read: () => void): boolean {
  try {
    read()
    return true
  } catch (error) {
    if (hasCode(error, 'DECRYPT_FAILED')) return false
    throw error
  }
}

/** Gives `take` a backup's entries, batch by batch. If the backup fails, so does the transaction. */
export async function eachInBackup(
  tables: Tables,
  keys: readonly LockKey[],
  backup: Blob,
  { signal, onProgress }: ProgressOptions,
  take: (entries: Bytes[]) => Promise<void>
): Promise<void> {
  const source = sourceOf(backup, 'The backup')
  const reader = new Reader(source)
  const entries = readBackup(reader, keys)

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
      const batch = await tables.during(nextBatch())
      await take(batch)
      notify(onProgress, reader.position, backup.size)
      throwIfCancelled(signal)
      if (batch.length === 0) return
    }
  } finally {
    source.cancel()
    entries.return(undefined).catch(ignore)
  }
}
