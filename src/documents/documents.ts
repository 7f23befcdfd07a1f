// What members do. Each function leaves its document alone, and those that change it give the next version.
import { VaultError, invalid } from '../errors.js'
import { assertUnlocked, stringify, type LockKey, type PublicKey } from '../keys/lock-key.js'
import { checkOptions, isInteger } from '../platform/arguments.js'
import { parseBase64, toBase64String, toBase64URL } from '../platform/base64.js'
import { randomBytes, typeOf, type Bytes } from '../platform/bytes.js'
import { toFaithfulJSON, type JSONValue } from '../platform/json.js'
import { ready } from '../platform/sodium.js'
import { parseJSONBytes, toUTF8 } from '../platform/text.js'
import { openContent, unreadable } from './content.js'
import {
  MAX_ENTRIES, MAX_VALUE_BYTES, ROLES, forbidden, parseDocument, tooManyEntries, valueTooLarge,
  type Content, type Entry, type Role, type SharedDocument
} from './format.js'
import { apply, entryHash, hasExpired, hasRole, replay, signEntry, type Member, type Members } from './membership.js'
import { nextVersion, verifyVersion } from './version.js'

/** A public key, its base64, or one of `documentMembers`. */
type MemberKey = PublicKey | Pick<Member, 'publicKey'> | string

export interface DocumentView<T = JSONValue> {
  value: T
  /** The reader's own. */
  role: Role
  /** The public key of whoever signed this version. After a grant or a revocation, that is the admin. */
  author: string
  version: number
}

export interface GrantOptions {
  /** A Date, or ms since 1970. From then on the member can't write, and is left out of new versions. */
  expires?: Date | number | null
}

export async function createDocument(value: unknown, keys: LockKey): Promise<SharedDocument> {
  assertUnlocked(keys)
  const plaintext = plaintextOf(value)
  await ready()
  const membership = [signEntry({ previous: toBase64URL(randomBytes(32)), member: stringify(keys), role: 'owner', expires: null }, keys)]
  return nextVersion(undefined, { membership, members: replay(membership, 1), plaintext }, keys)
}

/** Checks all that needs no clock and no earlier version. Run what you receive through `acceptDocument` first. */
export async function readDocument<T = JSONValue>(document: SharedDocument, keys: LockKey): Promise<DocumentView<T>> {
  const { doc, content, member } = await openAs('read', document, keys)
  const value = parseJSONBytes(openContent(doc, content, keys))
  if (value === undefined) throw unreadable()
  return { value: value as T, role: member.role, author: doc.author, version: doc.version }
}

export async function updateDocument(document: SharedDocument, value: unknown, keys: LockKey): Promise<SharedDocument> {
  const plaintext = plaintextOf(value)
  const { doc, members } = await openAs('write', document, keys)
  return nextVersion(doc, { membership: doc.membership, members, plaintext }, keys)
}

/** The last version: its `content` is null, and nothing can follow it. Members keep whatever copies they have. */
export async function deleteDocument(document: SharedDocument, keys: LockKey): Promise<SharedDocument> {
  const { doc, members } = await openAs('admin', document, keys)
  return nextVersion(doc, { membership: doc.membership, members, plaintext: null }, keys)
}

/** Adds a member, or replaces their role and expiry. */
export async function grant(document: SharedDocument, member: MemberKey, role: Exclude<Role, 'owner'>, keys: LockKey, options?: GrantOptions): Promise<SharedDocument> {
  if (!ROLES.includes(role)) throw invalid("role must be 'read', 'write' or 'admin'.")
  const { expires: given = null } = checkOptions(options, { expires: 'any' })
  const expires = typeOf(given) === 'Date' ? Number(given) : given
  if (expires !== null && !isInteger(expires, Date.now() + 1)) throw invalid('options.expires must be in the future: a Date, or whole milliseconds since 1970.')
  return changeMembership(document, { member: nameOf(member), role, expires }, keys)
}

/** The member can't read any later version. What they have already seen, they keep. */
export async function revoke(document: SharedDocument, member: MemberKey, keys: LockKey): Promise<SharedDocument> {
  return changeMembership(document, { member: nameOf(member), role: null, expires: null }, keys)
}

/** The owner first. Expired members are listed until they are revoked. It needs no secret. */
export async function documentMembers(document: SharedDocument): Promise<Member[]> {
  const doc = parseDocument(document)
  await ready()
  return [...verifyVersion(doc).members.values()]
}

async function changeMembership(document: SharedDocument, change: Pick<Entry, 'member' | 'role' | 'expires'>, keys: LockKey): Promise<SharedDocument> {
  const { doc, content, members } = await openAs('admin', document, keys)
  if (doc.membership.length === MAX_ENTRIES) throw tooManyEntries()
  const entry = signEntry({ ...change, previous: entryHash(doc.membership.at(-1) as Entry) }, keys)
  apply(members, entry)
  return nextVersion(doc, { membership: [...doc.membership, entry], members, plaintext: openContent(doc, content, keys) }, keys)
}

async function openAs(role: Role, document: unknown, keys: LockKey): Promise<{ doc: SharedDocument, content: Content, members: Members, member: Member }> {
  assertUnlocked(keys)
  const doc = parseDocument(document)
  await ready()
  const { members } = verifyVersion(doc)
  if (!doc.content) throw new VaultError('CONFLICT', 'This document has been deleted.')
  const member = members.get(stringify(keys))
  if (!hasRole(member, role)) throw forbidden(`This takes the role '${role}', which these keys do not have.`)
  // An expired member can open what was sealed to them in any case, so refusing would only pretend.
  if (role !== 'read' && hasExpired(member)) throw forbidden('This membership has expired. Ask for a new one.')
  return { doc, content: doc.content, members, member }
}

function nameOf(member: MemberKey | undefined): string {
  const key = typeof member === 'string' ? member : member?.publicKey
  const bytes = parseBase64(key) ?? key
  if (!(bytes instanceof Uint8Array) || bytes.length !== 32) throw invalid('member must be a PublicKey or its base64. importPublicKey() reads other forms.')
  return toBase64String(bytes)
}

function plaintextOf(value: unknown): Bytes {
  const bytes = toUTF8(toFaithfulJSON(value, 'value', checkSize))
  checkSize(bytes.length)
  return bytes
}

function checkSize(length: number): void {
  if (length > MAX_VALUE_BYTES) throw valueTooLarge()
}
