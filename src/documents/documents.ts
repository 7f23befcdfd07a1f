// What members do. Each function leaves its document alone, and those that change it give the next version.
import { ready } from '../engine/sodium.js'
import { invalid } from '../errors.js'
import { bytesOfKey } from '../keys/key-argument.js'
import { assertUnlocked, stringify, type LockKey, type PublicKey } from '../keys/lock-key.js'
import { checkOptions, isInteger } from '../platform/arguments.js'
import { toBase64String, toBase64URL } from '../platform/base64.js'
import { randomBytes, typeOf, type Bytes } from '../platform/bytes.js'
import type { JSONValue } from '../platform/json.js'
import { refuseIfUnjudged } from './admission.js'
import { deleted, openContent, plaintextOf, valueIn } from './content.js'
import { MAX_MEMBERS, forbidden, ownerOf, parseDocument, type SharedDocument } from './format.js'
import {
  hasExpired, hasRole, mayChange, revocationOf, revocationsOf, signEntry, type Change, type Group, type Member
} from './membership.js'
import { allows, listRoles, type Role, type RoleDefinition } from './roles.js'
import { nextVersion, verifyVersion } from './version.js'

/** A public key, its base64, or one of `documentMembers`. */
type MemberKey = PublicKey | Pick<Member, 'publicKey'> | string

export interface DocumentView<T = JSONValue, R extends string = Role> {
  value: T
  /** The reader's own. */
  role: R
  /** The public key of whoever signed this version. After a grant or a revocation, that is the admin. */
  author: string
  version: number
}

export interface DocumentOptions {
  /** The app's own roles, by name. They are fixed for good. */
  roles?: Record<string, RoleDefinition>
}

interface ValueOption {
  /**
   * Replaces the value in the same version. It is needed if the current one can't be read, or an admin has deleted it.
   */
  value?: unknown
}

export interface GrantOptions extends ValueOption {
  /** A Date, or ms since 1970. From then on the member can't write, and is left out of new versions. */
  expires?: Date | number | null
}

export interface RevokeOptions extends ValueOption {
  /** Also revokes those whose present role this member gave them. */
  cascade?: boolean
  /**
   * For someone whose grant lost a race, and who could still bring it back. It is no error that they are not a member.
   */
  evenIfAbsent?: boolean
}

export async function createDocument(
  value: unknown,
  keys: LockKey,
  options?: DocumentOptions
): Promise<SharedDocument> {
  assertUnlocked(keys)
  const plaintext = plaintextOf(value)
  const listed = listRoles(checkOptions(options, { roles: 'object' }).roles ?? {})
  const roles = listed.length ? listed : undefined
  await ready()
  const previous = toBase64URL(randomBytes(32))
  const first = signEntry({ previous, member: stringify(keys), role: 'owner', expires: null }, keys, roles)
  return nextVersion({ membership: [first], roles }, [], plaintext, keys)
}

/** Checks all that needs no clock and no earlier version. Run what you receive through `mergeDocuments` first. */
export async function readDocument<T = JSONValue, R extends string = Role>(
  document: SharedDocument,
  keys: LockKey
): Promise<DocumentView<T, R>> {
  const { doc, group } = await openAs('read', document, keys)
  const value = valueIn(openContent(doc, keys)) as T
  return { value, role: group.members.get(stringify(keys))?.role as R, author: doc.author, version: doc.version }
}

export async function updateDocument(document: SharedDocument, value: unknown, keys: LockKey): Promise<SharedDocument> {
  const plaintext = plaintextOf(value)
  const { doc } = await openAs('write', document, keys)
  refuseIfUnjudged(document, keys)
  return nextVersion(doc, [], plaintext, keys)
}

/**
 * The last version: its `content` is null. Only the owner can overrule an admin's. Members keep whatever copies they
 * have.
 */
export async function deleteDocument(document: SharedDocument, keys: LockKey): Promise<SharedDocument> {
  const { doc } = await openAs('admin', document, keys, true)
  return nextVersion(doc, [], null, keys)
}

/**
 * Adds a member, or replaces their role and expiry. `role` is `'read'`, `'write'`, `'admin'` or one of the document's
 * own.
 */
export async function grant(
  document: SharedDocument,
  member: MemberKey,
  role: string,
  keys: LockKey,
  options?: GrantOptions
): Promise<SharedDocument> {
  const { expires: given = null, value } = checkOptions(options, { expires: 'any', value: 'any' })
  const expires = typeOf(given) === 'Date' ? Number(given) : given
  if (expires !== null && !isInteger(expires, Date.now() + 1)) {
    throw invalid('options.expires must be in the future: a Date, or whole milliseconds since 1970.')
  }
  const change = { member: nameOf(member), role, expires }
  return changeMembership(document, keys, value, (_, { rights }) => {
    if (!rights.has(role)) throw invalid("role must be 'read', 'write', 'admin' or one of the document's own roles.")
    return [change]
  })
}

/** The member can't read any later version. What they have already seen, they keep. */
export async function revoke(
  document: SharedDocument,
  member: MemberKey,
  keys: LockKey,
  options?: RevokeOptions
): Promise<SharedDocument> {
  const { value, cascade, evenIfAbsent } = checkOptions(options, {
    value: 'any', cascade: 'boolean', evenIfAbsent: 'boolean'
  })
  const name = nameOf(member)
  return changeMembership(document, keys, value, (doc, group) => {
    const granters = new Map(doc.membership.map((entry) => [entry.member, entry.by]))
    const letIn = cascade
      ? [...group.members.keys()].filter((other) => other !== name && granters.get(other) === name)
      : []
    const others = letIn.map(revocationOf).filter((change) => mayChange(group, { ...change, by: stringify(keys) }))
    if (group.members.has(name) || !evenIfAbsent) return [revocationOf(name), ...others]
    if (group.members.size < MAX_MEMBERS) return [...revocationsOf(group, name), ...others]
    // A full document has no room for them even for a moment, but any entry outranks theirs.
    const { publicKey, role, expires } = [...group.members.values()].at(-1) as Member<string>
    return [{ member: publicKey, role, expires }, ...others]
  })
}

/** The owner first. Expired members are listed until they are revoked. It needs no secret. */
export async function documentMembers<R extends string = Role>(document: SharedDocument): Promise<Member<R>[]> {
  return [...(await verifyVersion(parseDocument(document))).members.values()] as Member<R>[]
}

/**
 * Whether the member may `'read'`, `'write'`, `'manage'`, `'delete'` or do one of the app's own actions, now. It
 * needs no secret.
 */
export async function can(document: SharedDocument, member: MemberKey, action: string): Promise<boolean> {
  if (typeof action !== 'string') throw invalid('action must be a string.')
  const [doc, name] = [parseDocument(document), nameOf(member)]
  const { rights, members } = await verifyVersion(doc)
  const found = members.get(name)
  return doc.content !== null && found !== undefined && !hasExpired(found) && allows(rights, found.role, action)
}

async function changeMembership(
  document: SharedDocument,
  keys: LockKey,
  value: unknown,
  changesFor: (doc: SharedDocument, group: Group) => Change[]
): Promise<SharedDocument> {
  const given: Bytes | undefined = value === undefined ? undefined : plaintextOf(value)
  const { doc, group } = await openAs('admin', document, keys, given !== undefined)
  return nextVersion(doc, changesFor(doc, group), given ?? openContent(doc, keys), keys)
}

/** `overrules` lets the owner go on from an admin's deletion. */
async function openAs(
  role: Role,
  document: unknown,
  keys: LockKey,
  overrules = false
): Promise<{ doc: SharedDocument, group: Group }> {
  assertUnlocked(keys)
  const doc = parseDocument(document)
  const group = await verifyVersion(doc)
  const [me, owner] = [stringify(keys), ownerOf(doc)]
  if (!doc.content && !(overrules && me === owner && doc.author !== owner)) throw deleted()
  if (!hasRole(group, me, role)) throw forbidden(`This takes the role '${role}', which these keys do not have.`)
  // An expired member can open what was sealed to them in any case, so refusing would only pretend.
  if (role !== 'read' && hasExpired(group.members.get(me))) {
    throw forbidden('This membership has expired. Ask for a new one.')
  }
  return { doc, group }
}

function nameOf(member: MemberKey | undefined): string {
  return toBase64String(bytesOfKey(member, 'member'))
}
