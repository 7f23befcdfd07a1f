// How a record meets the one that is stored. Nothing here touches storage.
import { VaultError, attempt } from '../errors.js'
import { isObject } from '../platform/arguments.js'
import { rawEntriesOf, type Mark } from './marks.js'
import {
  findPasskey, isDerivedFrom, mayHold, readPasskey, salvageRecord, withFormer, type Identity, type Passkey
} from './record.js'

/** What lies under one localID: the value itself, and the record that can be read there. */
export interface Saved {
  localID: string
  value: unknown
  record: Identity | undefined
}

/** The record that is stored after a push. An id's own key displaces any other that is stored under it. */
export function mergeInto(saved: Saved, incoming: Identity): Identity {
  checkFits(saved, incoming)
  const { localID, value, record } = saved
  const isDisplaced = record?.publicKey !== incoming.publicKey && isDerivedFrom(localID, incoming.publicKey)
  if (record && !isDisplaced) return mergeRecords(record, incoming)
  // With a passkey in common, it is this identity's own record, and only its key or version is damaged.
  const mended = isObject(value) ? salvageRecord({ ...value, version: 1, publicKey: incoming.publicKey }) : undefined
  return mergeRecords(mended && sharePasskey(mended, incoming) ? mended : undefined, incoming)
}

/** What an earlier release has stored under the wrong id may stay there. */
export function checkFits({ localID, record }: Saved, { publicKey }: Identity): void {
  if (mayHold(localID, publicKey) || record?.publicKey === publicKey) return
  throw new VaultError(
    'CONFLICT', "This localID follows from another identity's key. Use the one that came with the record."
  )
}

/** Keeps every passkey of both. What is stored about a passkey stands; the newcomer only fills gaps. */
export function mergeRecords(stored: Identity | undefined, incoming: Identity): Identity {
  if (!stored) return incoming
  const sameIdentity = stored.publicKey && incoming.publicKey
    ? stored.publicKey === incoming.publicKey
    : sharePasskey(stored, incoming)
  if (!sameIdentity) {
    throw new VaultError('CONFLICT', 'Another identity is stored under this localID. Use a different one.')
  }

  const passkeys = new Map(stored.passkeys.map((passkey) => [passkey.credentialID, passkey]))
  for (const passkey of incoming.passkeys) {
    const known = passkeys.get(passkey.credentialID) ?? passkey
    if (known.wrappedSeed && passkey.wrappedSeed && known.wrappedSeed !== passkey.wrappedSeed) {
      const advice = 'To use this one, call removeLocalIdentity() first.'
      throw new VaultError('CONFLICT', `The two records differ in a wrapped seed, so one is damaged. ${advice}`)
    }
    passkeys.set(passkey.credentialID, { ...filledIn(known, passkey), backedUp: passkey.backedUp })
  }
  return withFormer({
    ...stored,
    publicKey: stored.publicKey ?? incoming.publicKey,
    username: incoming.username || stored.username,
    displayName: incoming.displayName || stored.displayName,
    lastSeq: Math.max(stored.lastSeq, incoming.lastSeq),
    passkeys: [...passkeys.values()]
  }, incoming.former ?? [])
}

/** The record with `entry` in place of what it says of that passkey. What the entry doesn't know stays. */
export function withPasskey(record: Identity, entry: Passkey): Identity {
  const passkeys = findPasskey(record, entry.credentialID)
    ? record.passkeys.map((passkey) => passkey.credentialID === entry.credentialID ? filledIn(entry, passkey) : passkey)
    : [...record.passkeys, entry]
  return { ...record, lastSeq: Math.max(record.lastSeq, entry.seq), passkeys }
}

/** What a change does besides writing the record. */
export interface Amendments {
  /** A passkey that the user takes off, on this device. */
  removed?: string
  /** Passkeys that another device has taken off, which could be a thief's. */
  hidden?: ReadonlySet<string>
  mark?: Mark[]
  unmark?: Mark[]
}

/**
 * What to write over `stored`. It keeps each wrapped seed, and each entry that can't be read and so may hold one,
 * as there may be no other copy. Only the passkey `removed` is let go, and leaves a mark for sync to pass on.
 */
export function losingNothing(record: Identity, stored: unknown, amendments: Amendments = {}): object {
  const { removed, hidden, mark = [], unmark = [] } = amendments
  const wrappedSeeds = record.passkeys.map(({ wrappedSeed }) => wrappedSeed)
  const kept = rawEntriesOf(stored).flatMap((entry) => {
    const passkey = readPasskey(entry)
    if (!passkey) return isOutdated(entry) ? [] : [entry]
    const { credentialID, wrappedSeed } = passkey
    if (credentialID === removed || !wrappedSeed || wrappedSeeds.includes(wrappedSeed)) return []
    // With no credentialID, no release lists an entry, and none drops it.
    return hidden?.has(credentialID) || findPasskey(record, credentialID)
      ? [{ spare: credentialID, wrappedSeed }]
      : [entry]
  })

  function isOutdated(entry: unknown): boolean {
    if (!isObject(entry)) return false
    if (unmark.some(([kind, value]) => entry[kind] === value)) return true
    if (typeof entry.removed === 'string') return findPasskey(record, entry.removed) !== undefined
    return typeof entry.spare === 'string' &&
      (entry.spare === removed || wrappedSeeds.includes(entry.wrappedSeed as string))
  }

  const marks = [...mark, ...(record.former ?? []).map((box): Mark => ['former', box])]
  if (removed) marks.push(['removed', removed])
  const present = new Set(kept.map((entry) => attempt(() => JSON.stringify(entry))))
  const added = marks.map(([kind, value]) => ({ [kind]: value })).filter((entry) => !present.has(JSON.stringify(entry)))
  const { version, publicKey, username, displayName, lastSeq } = record
  return { version, publicKey, username, displayName, lastSeq, passkeys: [...record.passkeys, ...kept, ...added] }
}

export function filledIn(entry: Passkey, other: Passkey): Passkey {
  const known = Object.entries(entry).filter(([, value]) => value != null)
  return { ...other, ...Object.fromEntries(known) }
}

function sharePasskey(a: Identity, b: Identity): boolean {
  return a.passkeys.some(({ credentialID }) => findPasskey(b, credentialID))
}
