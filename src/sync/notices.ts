// Word that the keys have been replaced. Anyone with the old keys can write it, so all that it does is stop the syncing.
import { VaultError } from '../errors.js'
import { changeNotes } from './bookkeeping.js'
import type { Notes } from './notes.js'
import { MAX_NOTICES, isNoticeName } from './pack.js'
import type { Link } from './pull.js'

/** Takes the public keys that a store's notices name, and gives one if the store is to stop syncing. */
export type Gate = (named: string[]) => string | undefined | Promise<string | undefined>

export class Replaced extends VaultError {
  readonly replacedBy: string

  constructor(replacedBy: string) {
    super('CONFLICT', 'These keys are said to have been replaced, so this store has stopped syncing. It still works on this device.')
    this.replacedBy = replacedBy
  }
}

export function namedIn(notes: Notes): string[] {
  return [...notes.values()].flatMap((note) => note.state === 'notice' ? [note.by] : [])
}

export async function passGate({ gate }: Link, notes: Notes): Promise<void> {
  const replacedBy = await gate?.(namedIn(notes))
  if (replacedBy) throw new Replaced(replacedBy)
}

/** Reads and notes the listed notices that are new. */
export async function readNotices({ replica, space, packs }: Link, listed: Iterable<string>, known: Notes): Promise<Notes> {
  let notes = known
  for (const name of [...listed].filter((name) => isNoticeName(name) && !known.has(name)).slice(0, MAX_NOTICES)) {
    const by = await packs.fetchNotice(space, name)
    if (by) notes = await changeNotes(replica, (current) => current.set(name, { state: 'notice', name, by }))
  }
  return notes
}
