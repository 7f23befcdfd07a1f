// The identity's record as it travels: a reserved store to which entries are only ever added. All of this is pure.
// Whoever has the seed can write there, a thief too, so each entry is checked as a pushed record would be.
import { attempt } from '../errors.js'
import { filledIn, withPasskey } from '../identity/merging.js'
import {
  FORMER_BYTES, findPasskey, identityOf, readPasskey, withFormer, type Identity, type Passkey
} from '../identity/record.js'
import { isObject } from '../platform/arguments.js'
import { parseCanonicalBase64 } from '../platform/base64.js'
import { isSpace } from '../remote/remote.js'

/** The store's name, which no app's can be. */
export const LEDGER = null
/** How long an unlock or a sign-up waits for the remote's record, in ms. */
export const RECORD_PATIENCE = 4000

export interface Ledger {
  names?: Pick<Identity, 'username' | 'displayName'>
  /** These three are by credential id. */
  passkeys: Map<string, Passkey>
  lockers: Map<string, string>
  removed: Set<string>
  stores: Set<string>
  /** Former seeds, encrypted. */
  former: Set<string>
}

export type LedgerEntry = [name: string, json: string]

export function entryFor(
  kind: 'names' | 'passkey' | 'locker' | 'removed' | 'store' | 'former',
  id: string,
  value: unknown = true
): LedgerEntry {
  return [`${kind}/${id}`, JSON.stringify(value)]
}

/** Takes each name with all its values, the winner first. */
export function readLedger(entries: [string, unknown[]][]): Ledger {
  const ledger: Ledger = { passkeys: new Map(), lockers: new Map(), removed: new Set(), stores: new Set(), former: new Set() }
  for (const [name, texts] of entries) {
    const [, kind, id = ''] = /^(\w+)\/([^]*)$/.exec(name) ?? []
    for (const value of texts.map((text) => attempt(() => JSON.parse(text as string) as unknown))) {
      const passkey = kind === 'passkey' ? readPasskey(value) : undefined
      if (passkey?.credentialID === id) ledger.passkeys.set(id, filledIn(ledger.passkeys.get(id) ?? passkey, passkey))
      if (kind === 'locker' && isSpace(value) && !ledger.lockers.has(id)) ledger.lockers.set(id, value)
      if (kind === 'removed') ledger.removed.add(id)
      if (kind === 'former' && parseCanonicalBase64(id)?.length === FORMER_BYTES) ledger.former.add(id)
      if (kind === 'store') ledger.stores.add(id)
      if (kind === 'names' && isObject(value)) ledger.names ??= namesOf(identityOf(null, [], value))
    }
  }
  return ledger
}

/** The record for a device that has none. */
export function recordIn(ledger: Ledger, publicKey: string): Identity | undefined {
  return ledger.passkeys.size > 0 ? withLedger(identityOf(publicKey, []), ledger) : undefined
}

/** What is stored stands, and the ledger fills the gaps. A record can't be left with no passkey. */
export function withLedger(stored: Identity, { names, passkeys, removed, former }: Ledger): Identity {
  const oldestFirst = [...passkeys.values()].sort((a, b) => (a.createdAt ?? '~') < (b.createdAt ?? '~') ? -1 : 1)
  const record = oldestFirst
    .filter(({ credentialID }) => !removed.has(credentialID))
    .reduce((merged, passkey) => withPasskey(merged, filledIn(findPasskey(merged, passkey.credentialID) ?? passkey, passkey)), stored)
  const listed = record.passkeys.filter(({ credentialID }) => !removed.has(credentialID))
  return withFormer({ ...record, ...(!record.username && names), passkeys: listed.length ? listed : record.passkeys }, former)
}

/** The entries that tell the ledger what only this device knows. */
export function missingFrom(ledger: Ledger, record: Identity, removals: string[]): LedgerEntry[] {
  const news = record.passkeys.flatMap((passkey) => {
    const known = ledger.passkeys.get(passkey.credentialID)
    const merged = filledIn(known ?? passkey, passkey)
    const addsNothing = known && factCount(merged) === factCount(known)
    return addsNothing || ledger.removed.has(passkey.credentialID) ? [] : [entryFor('passkey', passkey.credentialID, merged)]
  })
  return [
    ...news,
    ...(record.former ?? []).filter((box) => !ledger.former.has(box)).map((box) => entryFor('former', box)),
    ...removals.filter((id) => !ledger.removed.has(id)).map((id) => entryFor('removed', id)),
    ...record.username && !ledger.names ? [entryFor('names', '', namesOf(record))] : []
  ]
}

function namesOf({ username, displayName }: Identity): Ledger['names'] {
  return { username, displayName }
}

function factCount(passkey: Passkey): number {
  return Object.values(passkey).filter((value) => value != null).length
}
