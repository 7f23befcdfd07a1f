// The local side of syncing. Each function is one transaction, so that a crash between any two loses nothing.
import { equal } from '../platform/bytes.js'
import type { Replica } from '../store/replica.js'
import { REREAD, askForRereading, hasUnsent, rowsAt, saveRow, type Row } from '../store/rows.js'
import type { Tables } from '../store/tables.js'
import {
  UNSENT, emptyRegister, factsOf, merge, partToSend, valuesOf, withPacks, type Fact, type Register
} from '../versions/register.js'
import { PACK_WEIGHT, heldIn, labelOf, weightOf, weightsOf, type Held, type Note, type Notes } from './notes.js'
import type { Pack } from './pack.js'

const PLAIN_BATCH = 256

export interface Gathered {
  registers: Register[]
  /** By slot, the labels of the packs that hold the rest of each register. */
  leftIn: Map<string, string[]>
  /** How many of the slots have been dealt with. */
  used: number
}

export function readNotes(replica: Replica): Promise<Notes> {
  return replica.run('readonly', notesIn)
}

/** Runs `change` on the notes, and stores those that it has replaced, added or deleted. */
export function changeNotes(replica: Replica, change: (notes: Notes) => unknown): Promise<Notes> {
  return replica.run('readwrite', (tables) => withNotes(tables, change))
}

/** Turns plain records into registers, and notes every pack for rereading if a row was damaged. */
export async function prepare(replica: Replica): Promise<void> {
  const [plain, reread] = await replica.run('readonly', (tables) => Promise.all([tables.keys('records'), tables.count('packs', REREAD)]))
  const slots = plain.filter((slot) => typeof slot === 'string')
  for (let at = 0; at < slots.length; at += PLAIN_BATCH) {
    await replica.change(async (tables, cipher) => {
      // What an earlier release has written beside a synced value may not have been read yet.
      const late: string[] = []
      for await (const row of rowsAt(tables, cipher, slots.slice(at, at + PLAIN_BATCH))) {
        if (!row.register || row.stored.plain !== 'taken') continue
        if (factsOf(row.register).length > 1) late.push(row.register.name)
        saveRow(tables, cipher, row, row.register)
      }
      return late.length ? [{ type: 'set', keys: late, local: false }] : []
    })
  }
  if (!reread) return
  await replica.run('readwrite', (tables) => withNotes(tables, (notes) => {
    for (const note of heldIn(notes)) notes.set(note.name, { ...note, reread: true })
    tables.delete('packs', REREAD)
  }))
}

/** Merges a pack that is on the remote. The facts in it then count as sent. `leftIn` comes with this device's own. */
export function takePack(
  replica: Replica,
  name: string,
  pack: Pack & { parts: string[] },
  leftIn?: Gathered['leftIn']
): Promise<void> {
  const label = labelOf(pack.generation, name)
  return replica.change(async (tables, cipher) => {
    const incoming = new Map<string, Register>()
    for (const register of pack.registers) {
      const slot = cipher.slotOf(register.name)
      incoming.set(slot, merge(incoming.get(slot) ?? emptyRegister(register.name), withPacks(register, () => label)))
    }
    const changed = { set: [] as string[], delete: [] as string[] }
    const shifts = new Map<string, number>()
    let needed = 0

    for await (const row of rowsAt(tables, cipher, [...incoming.keys()])) {
      const theirs = incoming.get(row.slot) as Register
      const before = row.register ?? emptyRegister(theirs.name)
      const after = merge(before, theirs)
      if (!haveSameValues(before, after)) changed[after.heads.length ? 'set' : 'delete'].push(after.name)
      const retained = Object.entries(row.counted).filter(([other]) => leftIn?.get(row.slot)?.includes(other) ?? true)
      recount(row, after, shifts, [...retained, [label, weightOf(theirs)]])
      needed += row.counted[label] ?? 0
      saveRow(tables, cipher, row, after)
    }

    tables.put('contents', name, [...incoming.keys()])
    await withNotes(tables, (notes) => {
      applyShifts(notes, shifts)
      const weight = pack.registers.reduce((sum, register) => sum + weightOf(register), 0)
      const isNew = notes.get(name)?.state !== 'held'
      notes.set(name, { state: 'held', name, parts: pack.parts, label, weight, needed })
      for (const note of isNew ? pack.damaged.map((reported) => notes.get(reported)) : []) {
        if (note?.state === 'held' && !leftIn) notes.set(note.name, { ...note, reread: true })
        if (note?.state === 'damaged') notes.set(note.name, { ...note, reportedIn: label })
      }
    })
    return (['set', 'delete'] as const).filter((type) => changed[type].length).map((type) => ({ type, keys: changed[type], local: false }))
  })
}

/** Absence never deletes: whatever relied on a pack that is gone, or damaged, is unsent again. */
export function losePack(replica: Replica, name: string, replacement?: Note): Promise<Notes> {
  return replica.run('readwrite', (tables) => withNotes(tables, async (notes) => {
    const lost = notes.get(name)
    if (lost?.state === 'held' && lost.needed > 0) {
      const shifts = new Map<string, number>()
      for await (const row of rowsAt(tables, replica.cipher, await contentsOf(tables, [lost]))) {
        if (!row.register || !row.counted[lost.label]) continue
        const register = withPacks(row.register, ({ pack }) => pack === lost.label ? UNSENT : pack)
        recount(row, register, shifts, Object.entries(row.counted).filter(([label]) => label !== lost.label))
        saveRow(tables, replica.cipher, row, register)
      }
      applyShifts(notes, shifts)
    }
    if (replacement) notes.set(name, replacement)
    else notes.delete(name)
  }))
}

/** `withPlain` adds the records that `prepare` has not seen yet. */
export function unsentSlots(replica: Replica, withPlain = false): Promise<string[]> {
  return replica.run('readonly', async (tables) => [...await tables.keys('unsent'), ...withPlain ? await tables.keys('records') : []])
}

export function slotsIn(replica: Replica, packs: Held[]): Promise<string[]> {
  return replica.run('readonly', (tables) => contentsOf(tables, packs))
}

/** One pack's worth of the facts that are due in `slots`. */
export function gather(replica: Replica, slots: string[], isDue: (fact: Fact) => boolean): Promise<Gathered> {
  return replica.run('readwrite', async (tables) => {
    const registers: Register[] = []
    const leftIn: Gathered['leftIn'] = new Map()
    let weight = 0
    let used = 0
    for await (const { slot, register, damaged } of rowsAt(tables, replica.cipher, slots)) {
      const part = register && partToSend(register, isDue)
      if (part && (weight += weightOf(part)) > PACK_WEIGHT && registers.length) break
      if (part) {
        registers.push(part)
        const sent = new Set(factsOf(part))
        leftIn.set(slot, factsOf(register).filter((fact) => !sent.has(fact)).map(({ pack }) => pack))
      }
      if (!register || !hasUnsent(register)) tables.delete('unsent', slot)
      if (damaged) askForRereading(tables)
      used++
    }
    return { registers, leftIn, used }
  })
}

async function notesIn(tables: Tables): Promise<Notes> {
  return new Map((await tables.page('packs', undefined)).filter(([name]) => name !== REREAD) as [string, Note][])
}

async function withNotes(tables: Tables, change: (notes: Notes) => unknown): Promise<Notes> {
  const before = await notesIn(tables)
  const notes = new Map(before)
  await change(notes)
  for (const [name, note] of notes) if (note !== before.get(name)) tables.put('packs', name, note)
  for (const [name, note] of before) {
    if (!notes.has(name)) tables.delete('packs', name)
    if (note.state === 'held' && notes.get(name)?.state !== 'held') tables.delete('contents', name)
  }
  return notes
}

async function contentsOf(tables: Tables, packs: Held[]): Promise<string[]> {
  const lists = await tables.get('contents', packs.map(({ name }) => name)) as (string[] | undefined)[]
  return [...new Set(lists.flatMap((slots) => slots ?? []))].sort()
}

/**
 * Brings a row's count up to date, and adds the differences to `shifts`. While a write is unsent, the value that it
 * replaces is the remote's only one, so the row goes on needing the packs in `retained`.
 */
function recount(row: Row, register: Register, shifts: Map<string, number>, retained: [string, number][]): void {
  const counted = { ...hasUnsent(register) && Object.fromEntries(retained), ...weightsOf(register) }
  delete counted[UNSENT]
  for (const [label, weight] of Object.entries(row.counted)) shifts.set(label, (shifts.get(label) ?? 0) - weight)
  for (const [label, weight] of Object.entries(counted)) shifts.set(label, (shifts.get(label) ?? 0) + weight)
  row.counted = counted
}

function applyShifts(notes: Notes, shifts: Map<string, number>): void {
  for (const note of heldIn(notes)) {
    const shift = shifts.get(note.label)
    if (shift) notes.set(note.name, { ...note, needed: note.needed + shift })
  }
}

function haveSameValues(a: Register, b: Register): boolean {
  const [before, after] = [valuesOf(a), valuesOf(b)]
  return before.length === after.length && before.every((value, i) => value === after[i] || equal(value, after[i] as Uint8Array))
}
