// The signed chain that says who may do what.
import { invalid } from '../errors.js'
import { stringify, type LockKey } from '../keys/lock-key.js'
import { sign } from '../keys/signing.js'
import { toBase64String } from '../platform/base64.js'
import type { Bytes } from '../platform/bytes.js'
import { MAX_MEMBERS, canonical, forbidden, hashOf, tooManyMembers, type Entry, type SharedDocument } from './format.js'
import { isAtLeast, rankOf, rightsOf, type Rights, type Role, type RoleList } from './roles.js'

export interface Member<R extends string = Role> {
  /** Base64, as `stringify` gives it. */
  publicKey: string
  role: R
  /** In ms since 1970, or null for never. */
  expires: number | null
}

/** Who is a member after some entries. */
export interface Group {
  rights: Rights
  /** By public key, in the order in which they joined. */
  members: Map<string, Member<string>>
}

export type Change = Pick<Entry, 'member' | 'role' | 'expires'>

/** The first entry's signature covers the custom roles, which fixes them for good. */
export function signEntry(change: Change & Pick<Entry, 'previous'>, keys: LockKey, roles?: RoleList): Entry {
  const { previous, member, role, expires } = change
  const entry = { previous, by: stringify(keys), member, role, expires }
  return { ...entry, signature: toBase64String(sign(signedEntry(entry, roles), keys)) }
}

export function signedEntry(entry: Omit<Entry, 'signature'>, roles: RoleList | undefined): Bytes {
  return canonical('entry', ...fieldsOf(entry), ...roles ? [roles] : [])
}

export function entryHash(entry: Entry): string {
  return hashOf(...fieldsOf(entry), entry.signature)
}

/** How many entries two chains have in common, from the start. */
export function commonLength(a: readonly Entry[], b: readonly Entry[]): number {
  const differs = a.findIndex((entry, i) => !sameEntry(entry, b[i]))
  return differs < 0 ? a.length : differs
}

/** It checks that each signer's role allows the change, but no signature. */
export function replay({ membership, roles }: Pick<SharedDocument, 'membership' | 'roles'>): Group {
  const group: Group = { rights: rightsOf(roles), members: new Map() }
  for (const entry of membership) apply(group, entry)
  return group
}

/** Makes one change, if its signer's role allows it. No clock is involved. */
export function apply(group: Group, entry: Change & Pick<Entry, 'by'>): void {
  const { members } = group
  const { by, member, role, expires } = entry
  if (members.size === 0) {
    if (role !== 'owner' || by !== member || expires !== null) {
      throw forbidden("A document must start with its owner's own entry.")
    }
  } else if (!hasRole(group, by, 'admin')) {
    throw forbidden('Only an admin or the owner can change who is a member.')
  } else if (!mayChange(group, entry)) {
    throw forbidden('A member can give and change only roles below their own.')
  }
  if (role !== null) members.set(member, { publicKey: member, role, expires })
  else if (!members.delete(member)) throw invalid('Only a member can be revoked.')
  if (members.size > MAX_MEMBERS) throw tooManyMembers()
}

export function mayChange(group: Group, { by, member, role }: Change & Pick<Entry, 'by'>): boolean {
  const { rights, members } = group
  const rank = rankOf(rights, members.get(by)?.role)
  return hasRole(group, by, 'admin') && rankOf(rights, role) < rank && rankOf(rights, members.get(member)?.role) < rank
}

export function revocationOf(member: string): Change {
  return { member, role: null, expires: null }
}

/**
 * Only a member can be revoked, so anyone else is first made one. That has long expired, in case the chain is cut
 * between the two.
 */
export function revocationsOf(group: Group, member: string): Change[] {
  const revocation = revocationOf(member)
  return group.members.has(member) ? [revocation] : [{ member, role: 'read', expires: 1 }, revocation]
}

export function hasRole({ rights, members }: Group, publicKey: string, role: Role): boolean {
  return isAtLeast(rights, members.get(publicKey)?.role, role)
}

/** By this device's clock. A time that someone else claims is never used. */
export function hasExpired(member: Member<string> | undefined): boolean {
  return (member?.expires ?? Infinity) <= Date.now()
}

/** The entries from `start` on that no entry of the owner's follows. She vouches for all that come before her last. */
export function unvouched(entries: readonly Entry[], start: number): Entry[] {
  return entries.slice(Math.max(start, entries.map(({ by }) => by).lastIndexOf(entries[0]?.by ?? '') + 1))
}

export function lastByMember(entries: readonly Entry[]): Map<string, Entry> {
  return new Map(entries.map((entry) => [entry.member, entry]))
}

export function sameEntry(a: Entry, b: Entry | undefined): boolean {
  return a.signature === b?.signature && a.previous === b.previous && a.by === b.by &&
    a.member === b.member && a.role === b.role && a.expires === b.expires
}

function fieldsOf({ previous, by, member, role, expires }: Omit<Entry, 'signature'>): unknown[] {
  return [previous, by, member, role, expires]
}
