import { invalid, type VaultError } from '../errors.js'
import { unlockedKeys, type LockKey } from '../keys/lock-key.js'
import { checkOptions } from '../platform/arguments.js'
import { isBinary, isBlob, viewOf, type Bytes } from '../platform/bytes.js'
import { PROGRESS_RULES } from '../platform/progress.js'
import { ignore } from '../platform/waiting.js'
import { createBases, type Ending } from '../replica/bases.js'
import { damagedRecord, type Cipher } from '../replica/cipher.js'
import { createJournal } from '../replica/journal.js'
import type { Found, Given, Layout, Write } from '../replica/layout.js'
import { plainLayout } from '../replica/plain.js'
import type { Replica } from '../replica/replica.js'
import { askForRereading } from '../replica/rows.js'
import type { Tables } from '../replica/tables.js'
import { decodeEntry, encodeEntry, nameOfEntry } from '../replica/values.js'
import { versionedLayout } from '../replica/versioned.js'
import { writeBackup } from './backup.js'
import { eachInBackup, eachName } from './bulk.js'
import { checkName } from './options.js'
import type { LocalStore } from './types.js'

export function localStore(
  replica: Replica,
  tellApp: (error: VaultError) => void,
  knownFormerKeys: () => readonly LockKey[] = () => []
): LocalStore {
  const { cipher } = replica
  const bases = createBases()
  const writeAhead = createJournal(replica)
  const mending = new Set<string>()
  /** Those under way that have not gone through the journal. */
  let ordinaryWrites = 0

  /**
   * The remote may have a good copy. Once for each name is enough, as what the packs lack now they won't have later.
   */
  function damage(slot: string): VaultError {
    if (!mending.has(slot)) replica.run('readwrite', askForRereading).catch(ignore)
    mending.add(slot)
    return damagedRecord()
  }

  function entriesIn({ slot, values }: Found): Bytes[] {
    if (!values) throw damage(slot)
    return values
  }

  const onDamaged = (slot: string) => tellApp(damage(slot))

  function change(work: Parameters<Replica['change']>[0]): Promise<void> {
    ordinaryWrites++
    return replica.change(work).finally(() => ordinaryWrites--)
  }

  /** For each transaction anew, as another tab may make the store a synced one at any time. */
  function layoutOf(tables: Tables, using: Cipher = cipher): Layout {
    return (tables.versioned ? versionedLayout : plainLayout)(tables, using)
  }

  async function reading<T>(work: (layout: Layout) => Promise<T>): Promise<T> {
    const result = await replica.run('readonly', (tables) => work(layoutOf(tables)))
    cipher.assertOpen()
    return result
  }

  function slotOf(name: unknown): string {
    cipher.assertOpen()
    return cipher.slotOf(checkName(name))
  }

  function listOf(items: unknown, what: string): unknown[] {
    cipher.assertOpen()
    if (typeof items !== 'object' || !items || !(Symbol.iterator in items)) throw invalid(`${what} must be a list.`)
    return [...items as Iterable<unknown>]
  }

  async function getMany<T>(names: readonly string[]): Promise<(T | undefined)[]> {
    const slots = listOf(names, 'names').map(slotOf)
    const gave = bases.reading()
    const found = await reading((layout) => layout.read(slots))
    const values = found.map((one) => entriesIn(one).slice(0, 1).map(valueOf<T>)[0])
    for (const { slot, ids } of found) gave(slot, ids)
    return values
  }

  /** What `pick` makes of each name, sorted by name, and what is stored under each name that it has picked. */
  function list<T>(pick: (values: [Bytes, ...Bytes[]]) => [string, T] | undefined): Promise<[[string, T][], Given[]]> {
    return reading(async (layout) => {
      const picked: [string, T][] = []
      const given: Given[] = []
      await eachName(layout, { onDamaged }, (values, { slot, ids }) => {
        const pair = pick(values)
        if (!pair) return
        picked.push(pair)
        given.push({ slot, ids })
      })
      return [picked.sort(([a], [b]) => a < b ? -1 : 1), given]
    })
  }

  function write(type: 'set' | 'delete', changes: Omit<Write, 'turn'>[]): Promise<void> {
    const writes = changes.map(({ name, slot, entry }) => ({ name, slot, entry, turn: bases.writing(slot) }))
    const turns = writes.map(({ turn }) => turn)
    if (writes.length > 0 && replica.mayBeCutOff(ordinaryWrites > 0)) return taking(turns, writeAhead(type, writes))
    return taking(turns, change(async (tables, lent) => {
      const present = await layoutOf(tables, lent).write(writes)
      // Deleting one of several values uncovers another.
      return [{ type: present.includes(true) ? 'set' : type, keys: writes.map(({ name }) => name), local: true }]
    }))
  }

  async function setMany(entries: Iterable<readonly [string, unknown]>): Promise<void> {
    await write('set', listOf(entries, 'entries, as [name, value] pairs,').map((pair) => {
      if (!Array.isArray(pair)) throw invalid('Each entry must be a [name, value] pair.')
      const [name, value] = pair as [string, unknown]
      return { name, slot: slotOf(name), entry: encodeEntry(name, value) }
    }))
  }

  /** Reads and writes one name in one transaction. */
  async function rewrite<T>(
    name: string,
    replacing: 'winner' | 'all',
    rewriter: unknown,
    argumentFrom: (values: T[]) => unknown
  ): Promise<void> {
    const slot = slotOf(name)
    if (typeof rewriter !== 'function') throw invalid('The second argument must be a function.')
    const turn = bases.writing(slot)
    let failure: { error: unknown } | undefined
    const changing = change(async (tables) => {
      const layout = layoutOf(tables)
      const entries = (await layout.read([slot])).flatMap(entriesIn)
      const argument = argumentFrom((replacing === 'all' ? entries : entries.slice(0, 1)).map(valueOf<T>))
      let entry: Bytes
      try {
        entry = encodeEntry(name, (rewriter as (argument: unknown) => unknown)(argument))
      } catch (error) {
        // Carried past the storage layer, which would take it for its own and try again.
        failure = { error }
        return []
      }
      await layout.write([{ name, slot, entry, turn, replacing }])
      return [{ type: 'set', keys: [name], local: true }]
    })
    await taking([turn], changing.then(() => { if (failure) throw failure.error }))
  }

  return {
    get: async <T>(name: string) => (await getMany<T>([name]))[0],
    getMany,
    async has(name) {
      const slot = slotOf(name)
      const gave = bases.reading()
      const isThere = await reading((layout) => layout.has(slot))
      if (isThere) bases.found(slot)
      else gave(slot, [])
      return isThere
    },
    async keys() {
      const [pairs, given] = await list(([winner]) => [nameOfEntry(winner), null])
      bases.listed(given.map(({ slot }) => slot))
      return pairs.map(([name]) => name)
    },
    async entries<T>() {
      const gave = bases.reading()
      const [pairs, given] = await list(([winner]) => decodeEntry(winner) as [string, T])
      for (const { slot, ids } of given) gave(slot, ids)
      bases.listed(given.map(({ slot }) => slot))
      return pairs
    },
    async conflicts<T>() {
      const [pairs, given] = await list((values) => {
        return values.length > 1 ? [nameOfEntry(values[0]), values.map(valueOf<T>)] : undefined
      })
      for (const { slot } of given) bases.found(slot)
      return pairs
    },
    set: (name, value) => setMany([[name, value]]),
    setMany,
    update: (name, updater) => rewrite(name, 'winner', updater, ([value]) => value),
    resolve: (name, resolver) => rewrite(name, 'all', resolver, (values) => values),
    delete: async (name) => write('delete', [{ name, slot: slotOf(name), entry: undefined }]),
    clear: () => taking([bases.clearing()], change(async (tables, lent) => {
      await layoutOf(tables, lent).clear()
      return [{ type: 'clear', keys: [], local: true }]
    })),
    subscribe: replica.subscribe,
    async export(options) {
      cipher.assertOpen()
      const progress = checkOptions(options, PROGRESS_RULES)
      return reading(async (layout) => {
        const backup = writeBackup(replica.keys)
        try {
          // The winner last, as that is the one which a plain store keeps.
          await eachName(layout, { ...progress, onDamaged }, (values) => [...values].reverse().forEach(backup.add))
          return backup.finish()
        } finally {
          backup.release()
        }
      })
    },
    async import(backup, options) {
      cipher.assertOpen()
      const rules = { ...PROGRESS_RULES, overwrite: 'boolean', formerKeys: 'any' } as const
      const { overwrite = false, formerKeys = [], ...progress } = checkOptions(options, rules)
      const candidates = unlockedKeys([replica.keys, ...knownFormerKeys(), formerKeys].flat())
      // Not a stream, which could hold every tab's writes up for as long as it liked.
      const blob = isBinary(backup) ? new Blob([viewOf(backup, 'backup')]) : backup
      if (!isBlob(blob)) throw invalid('backup must be a Blob, a File or bytes.')
      const gave = bases.reading()
      const taken: Given[] = []
      await change(async (tables) => {
        const restore = layoutOf(tables).restorer(overwrite)
        const names = new Set<string>()
        await eachInBackup(tables, candidates, blob, progress, async (entries) => {
          const writes = entries.map((entry) => ({ name: nameOfEntry(entry), entry }))
          for (const { name } of writes) names.add(name)
          taken.push(...await restore(writes.map((one) => ({ ...one, slot: cipher.slotOf(one.name) }))))
        })
        return [{ type: 'set', keys: [...names], local: true }]
      })
      for (const { slot, ids } of taken) gave(slot, ids)
    },
    close: replica.close
  }
}

/** Every name of a synced store with all its values, the winner first. It leaves out whatever can't be read. */
export function allValues(replica: Replica): Promise<[string, unknown[]][]> {
  return replica.run('readonly', async (tables) => {
    const found: [string, unknown[]][] = []
    await eachName(versionedLayout(tables, replica.cipher), { onDamaged: ignore }, (values) => {
      found.push([nameOfEntry(values[0]), values.map(valueOf)])
    })
    return found
  })
}

/** Tells the turns how their transaction has ended. */
async function taking(turns: Ending[], transaction: Promise<unknown>): Promise<void> {
  try {
    await transaction
  } catch (error) {
    for (const turn of turns) turn.failed()
    throw error
  }
  for (const turn of turns) turn.committed?.()
}

function valueOf<T>(entry: Bytes): T {
  return decodeEntry(entry)[1] as T
}
