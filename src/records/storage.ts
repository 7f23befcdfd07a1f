// Identity records in IndexedDB: one entry each, so that tabs never write over each other's identities.
import { entries, get, promisifyRequest } from 'idb-keyval'
import { VaultError, invalid } from '../errors.js'
import { isObject } from '../platform/arguments.js'
import { database } from '../platform/database.js'
import { broadcast } from '../platform/events.js'
import { ignore, within } from '../platform/waiting.js'
import { legacyEntries } from './legacy.js'
import { rawEntriesOf } from './marks.js'
import { checkFits, losingNothing, mergeInto, type Amendments, type Saved } from './merging.js'
import {
  checkLocalID, checkRecord, isNewer, newerRecord, salvageRecord, wrappedSeedOf, type Identity
} from './record.js'

/** Told of every change, with no content. */
export const RECORDS_CHANNEL = 'passkey-vault/identities'
/** Stands in for a removed identity that an older library's entry would otherwise bring back. */
const REMOVED = 'removed'
/** How long a prompt waits for the records. Safari refuses one that comes long after the click. */
const PROMPT_PATIENCE = 700

const clearingListeners = /* @__PURE__ */ new Set<() => void>()
const records = /* @__PURE__ */ database('passkey-vault', 'identities', {
  // A record may hold the only copy of a wrapped seed, so a write waits for the disk.
  durability: 'strict',
  onLost: (by) => { if (by === 'browser') clearingListeners.forEach((listener) => listener()) }
})

export interface Stored {
  records: Map<string, Identity>
  /** What is stored under each localID, with its marks. */
  values: ReadonlyMap<IDBValidKey, unknown>
  /** From every entry, in damaged records too. Each opens only for its own passkey, so trying all of them is safe. */
  wrappedSeeds: string[]
}

/** Every readable record, by localID. Browsers evict storage, so `{}` doesn't mean that the user has no passkey. */
export async function localIdentities(): Promise<Record<string, Identity>> {
  return Object.fromEntries((await readStored()).records)
}

/** Saves a record. Over one with the same public key it merges the passkeys; over another it is CONFLICT. */
export async function pushLocalIdentity(localID: string, record: Identity): Promise<void> {
  const incoming = checkRecord(record)
  await changeRecord(localID, (saved) => mergeInto(saved, incoming))
}

/**
 * Replaces every record that `localIdentities` lists, in one transaction. An identity that stays keeps its wrapped
 * seeds.
 */
export async function storeLocalIdentities(all: Record<string, Identity>): Promise<void> {
  if (!isObject(all)) throw invalid('The identities must be an object of records, by localID.')
  const checked = Object.entries(all).map(([localID, record]) => {
    checkLocalID(localID)
    return [localID, checkRecord(record)] as const
  })
  await write(async (store, legacy) => {
    if (!legacy) throw legacyUnreadable()
    const stored = new Map(await entries<IDBValidKey, unknown>((_, read) => Promise.resolve(read(store))))
    for (const [localID, value] of stored) {
      // The app never saw an unreadable record, so leaving it out is no wish to delete it.
      if (salvageRecord(value)) store.delete(localID)
    }
    for (const localID of legacy.keys()) {
      if (!stored.has(localID) || salvageRecord(stored.get(localID))) store.put(REMOVED, localID)
    }
    for (const [localID, record] of checked) {
      const saved = savedOf(localID, stored.get(localID), legacy)
      checkFits(saved, record)
      store.put(losingNothing(record, saved.value), localID)
    }
  })
}

/** Forgets a record. Its passkeys stay on their authenticators, but the wrapped ones open nothing without it. */
export async function removeLocalIdentity(localID: string): Promise<void> {
  checkLocalID(localID)
  await write(async (store, legacy) => {
    if (isNewer(await promisifyRequest<unknown>(store.get(localID)))) throw newerRecord()
    if (!legacy || legacy.has(localID)) store.put(REMOVED, localID)
    else store.delete(localID)
  })
}

export async function readStored(): Promise<Stored> {
  const [own, legacy] = await Promise.all([entries<IDBValidKey, unknown>(records.run), legacyEntries()])
  const ours = new Map(own)
  const found = new Map<string, Identity>()
  for (const localID of new Set([...legacy?.keys() ?? [], ...ours.keys()])) {
    if (typeof localID !== 'string') continue
    const record = resolve(ours.get(localID), legacy?.get(localID))
    if (record) found.set(localID, record)
  }
  // Or the app would take its user for a new one.
  if (!legacy && found.size === 0) throw legacyUnreadable()
  const readable = [...ours.values()].filter((value) => !isNewer(value))
  const wrappedSeeds = readable.flatMap(rawEntriesOf).flatMap((entry) => wrappedSeedOf(entry) ?? [])
  return { records: found, values: ours, wrappedSeeds }
}

/** For ceremonies, which must work without storage. */
export function readStoredIfPossible(): Promise<Stored> {
  return readStored().catch(() => ({ records: new Map(), values: new Map(), wrappedSeeds: [] }))
}

/** Gives up rather than hold up a prompt. */
export async function readRecordSoon(localID: string): Promise<Identity | undefined> {
  const reading = Promise.all([get<unknown>(localID, records.run), legacyEntries()])
  return within(PROMPT_PATIENCE, reading.then(([own, legacy]) => resolve(own, legacy?.get(localID)), ignore), ignore)
}

export async function readSaved(localID: string): Promise<Saved> {
  return savedOf(localID, await get<unknown>(localID, records.run), undefined)
}

export interface Change {
  localID: string
  /** Undefined writes nothing. */
  change: (saved: Saved) => Identity | undefined
  amendments?: Amendments
}

/** Reads, changes and writes one record, atomically across tabs. */
export async function changeRecord(
  localID: string,
  change: (saved: Saved) => Identity,
  amendments?: Amendments
): Promise<Identity> {
  checkLocalID(localID)
  return (await changeRecords({ localID, change, amendments }))[0] as Identity
}

export function changeRecords(...changes: Change[]): Promise<(Identity | undefined)[]> {
  return write(async (store, legacy) => {
    const written: (Identity | undefined)[] = []
    for (const { localID, change, amendments } of changes) {
      const saved = savedOf(localID, await promisifyRequest<unknown>(store.get(localID)), legacy)
      const record = change(saved)
      if (record) store.put(losingNothing(record, saved.value, amendments), localID)
      written.push(record)
    }
    return written
  })
}

/** A change of marks alone. It does nothing where there is no record. */
export function marking(localID: string, amendments: Amendments): Change {
  return { localID, change: ({ record }) => record, amendments }
}

/** Tells `listener` when the browser has cleared the site's data. Returns the function that stops listening. */
export function onCleared(listener: () => void): () => void {
  clearingListeners.add(listener)
  return () => { clearingListeners.delete(listener) }
}

/** Stores again what `readStored` had found under a localID, with its marks, unless something is there by now. */
export async function putBack(localID: string, value: unknown): Promise<void> {
  await write(async (store) => { if (await promisifyRequest(store.count(localID)) === 0) store.put(value, localID) })
}

/** Rejects with STORAGE unless a write commits. */
export async function checkStorage(): Promise<void> {
  // A number is never a localID.
  await records.run('readwrite', (store) => [store.put(0, 0), store.delete(0)])
}

async function write<T>(
  work: (store: IDBObjectStore, legacy: Map<string, unknown> | undefined) => T | Promise<T>
): Promise<T> {
  const legacy = await legacyEntries()
  const result = await records.run('readwrite', (store) => work(store, legacy))
  broadcast(RECORDS_CHANNEL, null)
  return result
}

/** For writing, so a newer release's record is refused. */
function savedOf(localID: string, value: unknown, legacy: Map<string, unknown> | undefined): Saved {
  if (isNewer(value)) throw newerRecord()
  return { localID, value, record: resolve(value, legacy?.get(localID)) }
}

function resolve(own: unknown, legacy: unknown): Identity | undefined {
  return own === REMOVED ? undefined : salvageRecord(own) ?? salvageRecord(legacy)
}

function legacyUnreadable(): VaultError {
  const advice = "Close this site's other tabs and try again."
  return new VaultError('STORAGE', `The database keyval-store, which may hold older identities, is blocked. ${advice}`)
}
