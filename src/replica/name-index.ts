// The names of a store in order, so that a page can be read without decrypting the rest.
//
// The index is only a cache. Another tab, or an earlier release, may have written without telling it, so each read
// first looks for what it lacks. That takes no scan: every row is a plain record, or is unsent, or is in a pack.
import { toBase64URL } from '../platform/base64.js'
import { randomBytes } from '../platform/bytes.js'
import { parseJSONBytes, toUTF8 } from '../platform/text.js'
import { ignore } from '../platform/waiting.js'
import { INDEX, type StoreCipher } from './cipher.js'
import type { IndexLog } from './index-log.js'
import { namedBy, rowsAt } from './rows.js'
import { byName } from './spans.js'
import type { Storage } from './storage.js'
import type { Named, Tables, Written } from './tables.js'

/** What is not yet saved is learned again from the rows. This is how much reading that may take, in bytes. */
const MOST_UNSAVED = 2 ** 17
/** Reading any row costs about as much as so many bytes. */
const ROW_COST = 1024
const MAX_PIECES = 256

type Piece = [names: string[], slots: string[], odd: number[], packs: string[]]

/** The index as one transaction finds it. */
export interface Survey {
  /** Every name that has a row, and perhaps others. */
  sorted: readonly Named[]
  /** False only if it has no row. With `listsAll`, true only if it has one. */
  mayExist: (named: Named) => boolean
  /** False only if its row holds exactly one value. */
  mayBeOdd: (named: Named) => boolean
}

export interface NameIndex {
  /** Call it when a transaction has committed. */
  take: (written: Written) => Promise<void> | undefined
  survey: (tables: Tables, listsAll: boolean, onDamaged: (slot: string) => void) => Promise<Survey>
  forget: () => void
}

export function createNameIndex(cipher: StoreCipher, storage: Storage, log: IndexLog): NameIndex {
  const bySlot = new Map<string, Named>()
  /** The packs whose names are all in the index. */
  const covered = new Set<string>()
  /** The keys of the pieces that are in the index. */
  const pieces = new Set<string>()
  let sorted: Named[] = []
  let unsorted: Named[] = []
  let unsaved = nothing()
  let rewriting: Promise<void> | undefined

  /** Gives whether it is news. A name stays odd until it is read, as pieces come in any order. */
  function learn({ name, slot, isOdd }: Named): boolean {
    const known = bySlot.get(slot)
    if (known) return isOdd && !known.isOdd && (known.isOdd = true)
    const named = { name, slot, isOdd }
    bySlot.set(slot, named)
    unsorted.push(named)
    return true
  }

  /** A piece that covers a pack has all of its names, so that it needs no other piece. */
  function note({ names, packs }: Pick<Written, 'names' | 'packs'>): void {
    for (const named of names) {
      if (!learn(named) && packs.length === 0) continue
      unsaved.names.add(bySlot.get(named.slot) as Named)
      unsaved.cost += named.bytes + ROW_COST
    }
    for (const pack of packs) covered.add(pack)
    unsaved.packs.push(...packs)
    if (unsaved.cost < MOST_UNSAVED) return
    save([...unsaved.names], unsaved.packs, []).then((count) => {
      if (count > MAX_PIECES && cipher.isOpen()) rewrite()
    }, ignore)
  }

  async function save(all: Named[], packs: string[], replaced: string[]): Promise<number> {
    const key = toBase64URL(randomBytes(12))
    const odd = all.flatMap(({ isOdd }, i) => isOdd ? i : [])
    const piece: Piece = [all.map(({ name }) => name), all.map(({ slot }) => slot), odd, packs]
    unsaved = nothing()
    for (const old of replaced) pieces.delete(old)
    pieces.add(key)
    return log.add(key, cipher.seal(key, toUTF8(JSON.stringify(piece)), INDEX), replaced)
  }

  async function load(): Promise<void> {
    for (const [key, record] of await log.read(pieces).catch(() => [])) {
      const plaintext = cipher.open(key, record, INDEX)
      pieces.add(key)
      if (!plaintext) continue
      const [names, slots, odd, packs] = parseJSONBytes(plaintext) as Piece
      const oddOnes = new Set(odd)
      names.forEach((name, i) => learn({ name, slot: slots[i] as string, isOdd: oddOnes.has(i) }))
      for (const pack of packs) covered.add(pack)
    }
  }

  /** Makes one piece of all, without the names and packs that are gone. */
  function rewrite(): void {
    rewriting ??= storage.run('readonly', async (tables) => {
      await tables.during(load())
      const [records, versions, packs] = await keysIn(tables, 'records', 'versions', 'packs')
      const present = new Set([records, versions, packs].flat())
      sorted = sortedNow().filter(({ slot }) => present.has(slot) || !bySlot.delete(slot))
      for (const pack of covered) if (!present.has(pack)) covered.delete(pack)
      if (pieces.size > 0) save(sorted, [...covered], [...pieces]).catch(ignore)
    }).catch(ignore).then(() => { rewriting = undefined })
  }

  function sortedNow(): Named[] {
    if (unsorted.length > 0) [sorted, unsorted] = [sorted.concat(unsorted).sort(byName), []]
    return sorted
  }

  /** Reads the rows that the index may not know of. */
  async function catchUp(tables: Tables, slots: string[], packs: string[], onDamaged: (slot: string) => void) {
    const unknown = () => slots.filter((slot) => !bySlot.has(slot))
    const uncovered = () => packs.filter((pack) => !covered.has(pack))
    if (unknown().length + uncovered().length === 0) return
    await tables.during(load())
    const lists = await slotsInPacks(tables, uncovered())
    const read = new Map<string, Written['names'][number]>()
    for await (const row of rowsAt(tables, cipher, [...new Set([unknown(), ...lists.values()].flat())].sort())) {
      if (row.register) read.set(row.slot, namedBy(row.slot, row.register))
      else if (row.damaged) onDamaged(row.slot)
    }
    // A row that is damaged now may be mended later, from the same pack.
    const whole = [...lists].filter(([, list]) => list.every((slot) => read.has(slot))).map(([pack]) => pack)
    note({ names: [...read.values()], packs: whole })
  }

  function forget(): void {
    for (const known of [bySlot, covered, pieces]) known.clear()
    ;[sorted, unsorted, unsaved] = [[], [], nothing()]
  }

  return {
    forget,
    take(written) {
      if (written.isCleared) forget()
      const clearing = written.isCleared ? log.clear().catch(ignore) : undefined
      if (cipher.isOpen()) note(written)
      return clearing
    },
    async survey(tables, listsAll, onDamaged) {
      const [[records, unsent, packs, contents], [versions = []]] = await Promise.all([
        keysIn(tables, 'records', 'unsent', 'packs', 'contents'), listsAll ? keysIn(tables, 'versions') : []
      ])
      const slots = records.concat(unsent, versions)
      const withContents = new Set(contents)
      await catchUp(tables, slots, packs.filter((pack) => withContents.has(pack)), onDamaged)
      if (!tables.versioned && bySlot.size > 2 * records.length) rewrite()

      const present = listsAll || !tables.versioned ? new Set(records.concat(versions)) : undefined
      // A row that is unsent can change again, and leave no trace of that.
      const unsettled = new Set(tables.versioned ? records.concat(unsent) : [])
      return {
        sorted: sortedNow(),
        mayExist: ({ slot }) => present?.has(slot) ?? true,
        mayBeOdd: ({ slot, isOdd }) => isOdd || unsettled.has(slot)
      }
    }
  }
}

function nothing(): { names: Set<Named>, packs: string[], cost: number } {
  return { names: new Set(), packs: [], cost: 0 }
}

function keysIn<Names extends Parameters<Tables['keys']>[0][]>(
  tables: Tables,
  ...names: Names
): Promise<{ [Place in keyof Names]: string[] }> {
  const keysOf = async (table: Names[number]) =>
    table === 'records' || tables.versioned ? (await tables.keys(table)).filter((key) => typeof key === 'string') : []
  return Promise.all(names.map(keysOf)) as Promise<{ [Place in keyof Names]: string[] }>
}

/** It leaves out the packs that are still arriving. If the browser has lost a list, any slot may be in it. */
async function slotsInPacks(tables: Tables, packs: string[]): Promise<Map<string, string[]>> {
  const lists = packs.length > 0 ? await tables.get('contents', packs) : []
  const all = lists.includes(null) ? await tables.keys('versions') : undefined
  return new Map(packs.flatMap((pack, i) => {
    const list = lists[i] ?? all
    return Array.isArray(list) ? [[pack, list as string[]]] : []
  }))
}
