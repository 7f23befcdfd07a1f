// Merges a document's pieces into one, which no longer has the text that was deleted.
import { encodeStateAsUpdate, type Doc } from 'yjs'
import { hasCode } from '../errors.js'
import type { Store } from '../store/types.js'
import { apply, newName, readName, withScratch } from './pieces.js'

const MAX_PIECES = 200
/** Less than this, in bytes, is not worth a merge before its time. */
const LEAST_LOOSE = 2 ** 15
/** How long a piece may stay beside the others, in ms. */
const LONGEST_LOOSE = 86_400_000

/** A merge sends the whole document, so it waits until as many bytes have been typed, or for a day. */
export function isMergeDue(pieces: (readonly [string, Uint8Array])[], now: number): boolean {
  const sizes = pieces.map(([, piece]) => piece.length)
  const largest = sizes.reduce((most, size) => Math.max(most, size), 0)
  const loose = sizes.reduce((sum, size) => sum + size, 0) - largest
  const old = pieces.map(([name]) => readName(name)).filter(({ time }) => now - time > LONGEST_LOOSE)
  return pieces.length > MAX_PIECES || loose > Math.max(largest, LEAST_LOOSE) ||
    old.length > 1 || old.some(({ isTyped }) => isTyped)
}

/**
 * An edit deletes only what it has shown, so a piece that its writer adds to meanwhile stays. `whenSent` must resolve
 * once the remote has all of this device's writes: the deletions are small, and would otherwise get there first.
 */
export async function merge(
  store: Store,
  prefix: string,
  names: string[],
  doc: Doc,
  whenSent: () => Promise<void>
): Promise<void> {
  const edits = names.map((name) => store.edit(name))
  await Promise.all(edits.map(({ reload }) => reload()))
  const [whole, merged] = withScratch(doc, (scratch) => {
    const applied = edits.filter(({ getState }) => {
      const { value, conflicts } = getState()
      return value !== undefined && [value, ...conflicts].every((piece) => !apply(scratch, piece))
    })
    return [encodeStateAsUpdate(scratch), applied]
  })
  if (merged.length === 0) return
  await store.set(newName(prefix, 'merged'), whole)
  await whenSent()
  await Promise.all(merged.map(async (edit) => {
    const { value, conflicts } = edit.getState()
    if (conflicts.length > 0) await edit.resolve(value)
    await edit.delete().catch((error: unknown) => { if (!hasCode(error, 'CONFLICT')) throw error })
  }))
}
