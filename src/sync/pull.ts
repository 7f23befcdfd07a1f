// Receiving: reads the packs that are new, and finds out which known ones are gone.
import type { Space } from '../remote/space.js'
import type { Replica } from '../store/replica.js'
import { losePack, readNotes, takePack } from './bookkeeping.js'
import type { Note, Notes } from './notes.js'
import { passGate, readNotices, type Gate } from './notices.js'
import { fetchEach, isPackName, type Fetched, type PackCipher } from './pack.js'

const MAX_LISTINGS = 6

export interface Link {
  replica: Replica
  space: Space
  packs: PackCipher
  /** Without one, notices stop nothing. */
  gate?: Gate
  /** Told of steps that are found to be due, and of steps done. */
  progress: (added: number, done: number) => void
}

export interface Pulled {
  notes: Notes
  /** Listed packs that could not be fetched, however often the remote was asked. */
  missing: number
  /** Whether there was anything to fetch or to forget. */
  active: boolean
}

/** `retry` says to try again the packs that were found damaged before. */
export async function pull(link: Link, retry: boolean): Promise<Pulled> {
  const { replica, space } = link
  const tried = new Set<string>()
  let notes = await readNotes(replica)
  let listed = new Set<string>()
  let missing = 0
  let active = false

  const isWanted = (name: string) => isPackName(name) && !tried.has(name) && needsReading(notes.get(name), retry)
  const lost = () => [...notes.values()].filter((note) => isLost(note, listed))

  await passGate(link, notes)
  // A listing is no snapshot, and may miss both a merged pack and those that it replaced. So any news is listed again.
  for (let listings = 1; listings <= MAX_LISTINGS; listings++) {
    listed = new Set(await space.list())
    notes = await readNotices(link, listed, notes)
    await passGate(link, notes)
    const wanted = [...listed].filter(isWanted)
    missing = 0
    if (wanted.length === 0 && (listings > 1 || lost().length === 0)) break
    active = true
    link.progress(wanted.length, 0)
    for await (const [name, fetched] of fetchEach(link.packs, space, wanted)) {
      if (fetched === 'missing') missing++
      else tried.add(name)
      await take(replica, name, fetched, notes.get(name))
      link.progress(0, 1)
    }
    notes = await readNotes(replica)
  }

  for (const { name } of lost()) notes = await losePack(replica, name)
  return { notes, missing, active }
}

function needsReading(note: Note | undefined, retry: boolean): boolean {
  if (note?.state === 'held') return note.reread === true
  if (note?.state === 'damaged') return retry
  return note?.state !== 'merged'
}

function isLost(note: Note, listed: Set<string>): boolean {
  if (note.state === 'held') return ![note.name, ...note.parts].every((name) => listed.has(name))
  return note.state === 'damaged' && !listed.has(note.name)
}

async function take(replica: Replica, name: string, fetched: Fetched, note: Note | undefined): Promise<void> {
  if (typeof fetched !== 'string') return takePack(replica, name, fetched)
  // A draft that can't be read is likely this device's own cut upload. Tidying up sees to that.
  if (fetched === 'missing' || note?.state === 'draft' || note?.state === 'damaged') return
  await losePack(replica, name, { state: 'damaged', name })
}
