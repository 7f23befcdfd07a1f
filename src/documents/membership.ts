// The signed chain that says who may do what.
import { invalid } from '../errors.js'
import { stringify, type LockKey } from '../keys/lock-key.js'
import { publicKeyFrom } from '../keys/public-key.js'
import { isSignedBy, sign } from '../keys/signing.js'
import { fromBase64String, toBase64String } from '../platform/base64.js'
import { MAX_MEMBERS, ROLES, canonical, forbidden, forged, hashOf, tooManyMembers, type Entry, type Role } from './format.js'

export interface Member {
  /** Base64, as `stringify` gives it. */
  publicKey: string
  role: Role
  /** In ms since 1970, or null for never. */
  expires: number | null
}

/** By public key, in the order in which they joined. */
export type Members = Map<string, Member>

export function signEntry(change: Omit<Entry, 'by' | 'signature'>, keys: LockKey): Entry {
  const entry = { previous: change.previous, by: stringify(keys), member: change.member, role: change.role, expires: change.expires }
  return { ...entry, signature: toBase64String(sign(canonical('entry', ...fieldsOf(entry)), keys)) }
}

export function entryHash(entry: Entry): string {
  return hashOf(...fieldsOf(entry), entry.signature)
}

export function sameEntry(a: Entry, b: Entry | undefined): boolean {
  return a.signature === b?.signature && fieldsOf(a).join() === fieldsOf(b).join()
}

/**
 * The members after all entries. Signatures and links are checked from `trusted` on, and `onSigner`
 * is told who signed each of those entries, as they stood then.
 */
export function replay(entries: Entry[], trusted: number, onSigner?: (signer: Member) => void): Members {
  const members: Members = new Map()
  entries.forEach((entry, i) => {
    const before = entries[i - 1]
    if (i >= trusted) {
      if (before && entry.previous !== entryHash(before)) throw forged('its membership entries do not link up')
      if (!isSignedBy(fromBase64String(entry.by), canonical('entry', ...fieldsOf(entry)), fromBase64String(entry.signature))) {
        throw forged('the signature of a membership entry is wrong')
      }
      // Nobody could seal to a bad key, so one such member would stop every later version.
      publicKeyFrom(fromBase64String(entry.member))
    }
    const signer = members.get(entry.by)
    apply(members, entry)
    if (i >= trusted && signer) onSigner?.(signer)
  })
  return members
}

/** Makes one change, if its signer's role allows it. No clock is involved. */
export function apply(members: Members, { by, member, role, expires }: Omit<Entry, 'previous' | 'signature'>): void {
  if (members.size === 0) {
    if (role !== 'owner' || by !== member || expires !== null) throw forbidden("A document must start with its owner's own entry.")
  } else {
    const signer = members.get(by)
    const rank = rankOf(signer?.role)
    if (!hasRole(signer, 'admin')) throw forbidden('Only an admin or the owner can change who is a member.')
    if (rankOf(role) >= rank || rankOf(members.get(member)?.role) >= rank) {
      throw forbidden('A member can give and change only roles below their own.')
    }
  }
  if (role !== null) members.set(member, { publicKey: member, role, expires })
  else if (!members.delete(member)) throw invalid('Only a member can be revoked.')
  if (members.size > MAX_MEMBERS) throw tooManyMembers()
}

export function hasRole(member: Member | undefined, role: Role): member is Member {
  return rankOf(member?.role) >= rankOf(role)
}

/** By this device's clock. A time that someone else claims is never used. */
export function hasExpired({ expires }: Member): boolean {
  return expires !== null && expires <= Date.now()
}

function rankOf(role: Role | null | undefined): number {
  return ROLES.indexOf(role as Role)
}

function fieldsOf({ previous, by, member, role, expires }: Omit<Entry, 'signature'>): unknown[] {
  return [previous, by, member, role, expires]
}
