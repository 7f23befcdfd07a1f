// Sending: uploads what is unsent, merges packs, and deletes those that nothing relies on.
import { equal, startsWith, type Bytes } from '../platform/bytes.js'
import { ignore } from '../platform/waiting.js'
import { UNSENT, type Fact } from '../versions/register.js'
import { changeNotes, gather, readNotes, slotsIn, takePack, unsentSlots, type Gathered } from './bookkeeping.js'
import { heldIn, nextGeneration, packsToMerge, unreported, type Draft, type Merged, type Notes } from './notes.js'
import type { Link } from './pull.js'

/** So many that one pack nearly always holds them all. Many small reports would be merged away, and sent again. */
const MAX_REPORTS = 4096
/** The version and the nonce. */
const START_BYTES = 25

/** An upload did not come back as it was sent. Another device may have merged it already, so the round starts again. */
export class Unconfirmed extends Error {}

/** Gives whether there was anything to send. */
export async function push(link: Link, notes: Notes): Promise<boolean> {
  // The parts of a failed upload would pile up with each new try, until the space is full.
  for (const note of notes.values()) if (note.state === 'draft') await settle(link, note).catch(ignore)
  const slots = await unsentSlots(link.replica)
  const damaged = unreported(notes).slice(0, MAX_REPORTS).map(({ name }) => name)
  link.progress(slots.length, 0)
  await send(link, slots, ({ pack }) => pack === UNSENT, (count) => link.progress(0, count))
  if (damaged.length) await upload(link, { registers: [], leftIn: new Map() }, damaged)
  return slots.length + damaged.length > 0
}

/**
 * Moves the facts that rely on the chosen packs into new ones. A fact relies only on the greatest pack that holds it,
 * and a new pack is greater than all that its writer knew. So devices that do this at once never delete each other's
 * last copy.
 */
export async function compact(link: Link, maxSmallPacks?: number): Promise<void> {
  const notes = await readNotes(link.replica)
  const chosen = packsToMerge(notes, maxSmallPacks)
  if (chosen.length === 0) return
  const staying = new Set(heldIn(notes).filter((note) => !chosen.includes(note)).map(({ label }) => label))
  await send(link, await slotsIn(link.replica, chosen.filter(({ needed }) => needed > 0)), ({ pack }) => !staying.has(pack))

  await changeNotes(link.replica, (current) => {
    for (const note of chosen.map(({ name }) => current.get(name))) {
      if (note?.state !== 'held') continue
      const { name, parts, needed } = note
      // If something still relies on it, a row is damaged, and the pack holds what that has lost.
      current.set(name, needed === 0 ? { state: 'merged', name, parts } : { ...note, reread: true })
    }
  })
}

/** Call it only when all that this device holds is on the remote. */
export async function tidy(link: Link): Promise<void> {
  for (const note of (await readNotes(link.replica)).values()) {
    if (note.state === 'draft') await settle(link, note)
    if (note.state === 'merged') await remove(link, note)
  }
}

async function send(
  link: Link,
  slots: string[],
  isDue: (fact: Fact) => boolean,
  onSent?: (count: number) => void
): Promise<void> {
  for (let rest = slots; rest.length;) {
    const { used, ...gathered } = await gather(link.replica, rest, isDue)
    if (gathered.registers.length) await upload(link, gathered, [])
    rest = rest.slice(used)
    onSent?.(used)
  }
}

async function upload(link: Link, { registers, leftIn }: Omit<Gathered, 'used'>, damaged: string[]): Promise<void> {
  const { replica, space, packs } = link
  const pack = { generation: nextGeneration(await readNotes(replica)), damaged, registers }
  const { name, parts, objects } = packs.seal(pack)
  const [, last] = objects.at(-1) as [string, Bytes]
  const draft: Draft = { state: 'draft', name, parts, length: last.length, start: last.slice(0, START_BYTES) }
  await changeNotes(replica, (notes) => notes.set(name, draft))
  for (const [objectName, bytes] of objects) {
    await space.put(objectName, bytes)
    // Servers acknowledge uploads that were cut short.
    const stored = await space.get(objectName)
    if (stored && equal(stored, bytes)) continue
    await settle(link, draft).catch(ignore)
    throw new Unconfirmed()
  }
  await takePack(replica, name, { ...pack, parts }, leftIn)
}

/** Deletes a draft only if it is seen to be cut, or absent. Another device may already rely on one that is whole. */
async function settle(link: Link, draft: Draft): Promise<void> {
  const stored = await link.space.get(draft.name)
  const isCut = stored && stored.length < draft.length && startsWith(draft.start, stored.subarray(0, START_BYTES))
  if (isCut) await link.space.delete(draft.name)
  await (isCut || !stored ? remove(link, draft) : forget(link, draft.name))
}

async function remove(link: Link, { state, name, parts }: Draft | Merged): Promise<void> {
  for (const objectName of state === 'merged' ? [name, ...parts] : parts) await link.space.delete(objectName)
  await forget(link, name)
}

async function forget({ replica }: Link, name: string): Promise<void> {
  await changeNotes(replica, (notes) => notes.get(name)?.state === 'held' || notes.delete(name))
}
