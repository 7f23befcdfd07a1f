// Word that the keys have been replaced. Anyone with the old keys can write it, so all that it does is stop the syncing.
import { VaultError } from '../errors.js'
import { changeNotes, readNotes } from './bookkeeping.js'
import type { Listing, Round } from './context.js'
import { notesOf, type Notes } from './inventory.js'
import { MAX_NOTICES, isNoticeName } from './pack.js'

export class Replaced extends VaultError {
  readonly replacedBy: string

  constructor(replacedBy: string) {
    super('CONFLICT', 'These keys are said to have been replaced, so this store has stopped syncing. It still works on this device.')
    this.replacedBy = replacedBy
  }
}

/** Lists the space, and reads the notices that are new. It throws `Replaced` if the store is to stop. */
export async function look(round: Round): Promise<Listing> {
  const { replica, space, packs } = round
  round.listing = undefined
  const notes = await readNotes(replica)
  await passGate(round, notes)
  const listed = new Set(await space.list())
  let noticed = notes
  for (const name of [...listed].filter((name) => isNoticeName(name) && !notes.has(name)).slice(0, MAX_NOTICES)) {
    const by = await packs.fetchNotice(space, name)
    if (by) noticed = await changeNotes(replica, (current) => current.set(name, { state: 'notice', name, by }))
  }
  await passGate(round, noticed)
  return round.listing = { listed, notes, at: performance.now() }
}

async function passGate({ gate }: Round, notes: Notes): Promise<void> {
  const replacedBy = await gate?.(notesOf(notes, 'notice').map(({ by }) => by))
  if (replacedBy) throw new Replaced(replacedBy)
}
