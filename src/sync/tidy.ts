// Deletes from the remote what nothing relies on.
import { changeNotes, readNotes } from './bookkeeping.js'
import type { Round } from './context.js'
import { ORPHANS, SENDING, claimedParts, notesOf, planOrphans, type Notes } from './inventory.js'
import { removeParts } from './parts.js'

/** If a busy writer deleted each pack at once, a reader on a slow link would never get one. In ms. */
const TIDY_EVERY = 5000

/**
 * Call it only after a complete pull, with the names that it has listed last, and when all that this device holds is
 * on the remote. Gives the notes that it has found.
 */
export async function tidy(round: Round, listed: Set<string>): Promise<Notes> {
  const { replica, memory } = round
  const notes = await readNotes(replica)
  await collectOrphans(round, listed, notes)
  if (notes.has(SENDING)) await removeParts(round, SENDING)
  if (notesOf(notes, 'merged').length > 0 && performance.now() - memory.tidiedAt >= TIDY_EVERY) {
    await removeMerged(round, notes)
    memory.tidiedAt = performance.now()
  }
  return notes
}

async function removeMerged({ replica, space }: Round, found: Notes): Promise<void> {
  const taken = claimedParts(new Map([...found].filter(([, { state }]) => state !== 'merged')))
  const removed: string[] = []
  try {
    for (const { name, parts } of notesOf(found, 'merged')) {
      for (const object of [name, ...parts]) if (!taken.has(object)) await space.delete(object)
      removed.push(name)
    }
  } finally {
    await changeNotes(replica, (notes) => {
      for (const name of removed) if (notes.get(name)?.state === 'merged') notes.delete(name)
    })
  }
}

async function collectOrphans({ replica, space }: Round, listed: Set<string>, notes: Notes): Promise<void> {
  const { since, due } = planOrphans(notes, listed, Date.now())
  for (const part of due) await space.delete(part)
  if (JSON.stringify(since) === JSON.stringify(notesOf(notes, 'orphans')[0]?.since ?? {})) return
  await changeNotes(replica, (current) => current.set(ORPHANS, { state: 'orphans', name: ORPHANS, since }))
}
