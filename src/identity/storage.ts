// Identity records in IndexedDB: one entry each, so that tabs never write over each other's identities.
import { entries, promisifyRequest } from 'idb-keyval'
import { VaultError, invalid } from '../errors.js'
import { isObject } from '../platform/arguments.js'
import { database } from '../platform/database.js'
import { broadcast } from '../platform/events.js'
import { ignore, within } from '../platform/waiting.js'
import { legacyEntries } from './legacy.js'
import { checkLocalID, checkRecord, isNewer, keepingUnreadable, mergeRecords, newerRecord, salvageRecord, type Identity } from './record.js'

/** Told of every change, with no content. */
export const RECORDS_CHANNEL = 'passkey-vault/identities'
/** Stands in for a removed identity that an older library's entry would otherwise bring back. */
const REMOVED = 'removed'
/** How long a prompt waits for the records. Safari refuses one that comes long after the click. */
const PROMPT_PATIENCE = 700

// A record may hold the only copy of a wrapped seed, so a write waits for the disk.
const records = /* @__PURE__ */ database('passkey-vault', 'identities', { durability: 'strict' })

export type Records = Map<string, Identity>

/** Every readable record, by localID. Browsers evict storage, so `{}` doesn't mean that the user has no passkey. */
export async function localIdentities(): Promise<Record<string, Identity>> {
  return Object.fromEntries(await readRecords())
}

/** Saves a record. Over one with the same public key it merges the passkeys; over another it is CONFLICT. */
export async function pushLocalIdentity(localID: string, record: Identity): Promise<void> {
  const incoming = checkRecord(record)
  await changeRecord(localID, (stored) => mergeRecords(stored, incoming))
}

/** Replaces every record that `localIdentities` lists, in one transaction. */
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
    for (const localID of legacy.keys()) store.put(REMOVED, localID)
    for (const [localID, record] of checked) store.put(keepingUnreadable(record, stored.get(localID)), localID)
  })
}

/** Forgets a record. Its passkeys stay on their authenticators, but the wrapped ones open nothing without it. */
export async function removeLocalIdentity(localID: string): Promise<void> {
  checkLocalID(localID)
  await write((store, legacy) => !legacy || legacy.has(localID) ? store.put(REMOVED, localID) : store.delete(localID))
}

export async function readRecords(): Promise<Records> {
  const [own, legacy] = await Promise.all([entries<IDBValidKey, unknown>(records.run), legacyEntries()])
  const ours = new Map(own)
  const found: Records = new Map()
  for (const localID of new Set([...legacy?.keys() ?? [], ...ours.keys()])) {
    if (typeof localID !== 'string') continue
    const record = resolve(ours.get(localID), legacy?.get(localID))
    if (record) found.set(localID, record)
  }
  // Or the app would take its user for a new one.
  if (!legacy && found.size === 0) throw legacyUnreadable()
  return found
}

/** For ceremonies, which must work without storage: `eventually` never fails, and `soon()` doesn't hold up a prompt. */
export function readRecordsIfPossible(): { eventually: Promise<Records>, soon: () => Promise<Records | undefined> } {
  const eventually = readRecords().catch((): Records => new Map())
  return { eventually, soon: () => within(PROMPT_PATIENCE, eventually, ignore) }
}

/** Reads, changes and writes one record, atomically across tabs. */
export async function changeRecord(localID: string, change: (stored: Identity | undefined) => Identity): Promise<Identity> {
  checkLocalID(localID)
  return write(async (store, legacy) => {
    const stored = await promisifyRequest<unknown>(store.get(localID))
    if (isNewer(stored)) throw newerRecord()
    const record = change(resolve(stored, legacy?.get(localID)))
    store.put(keepingUnreadable(record, stored), localID)
    return record
  })
}

/** Rejects with STORAGE unless a write commits. */
export async function checkStorage(): Promise<void> {
  // A number is never a localID.
  await records.run('readwrite', (store) => [store.put(0, 0), store.delete(0)])
}

async function write<T>(work: (store: IDBObjectStore, legacy: Map<string, unknown> | undefined) => T | Promise<T>): Promise<T> {
  const legacy = await legacyEntries()
  const result = await records.run('readwrite', (store) => work(store, legacy))
  broadcast(RECORDS_CHANNEL, null)
  return result
}

function resolve(own: unknown, legacy: unknown): Identity | undefined {
  return own === REMOVED ? undefined : salvageRecord(own) ?? salvageRecord(legacy)
}

function legacyUnreadable(): VaultError {
  return new VaultError('STORAGE', "The database keyval-store, which may hold older identities, is blocked. Close this site's other tabs and try again.")
}
