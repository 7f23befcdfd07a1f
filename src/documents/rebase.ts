import { hasCode } from '../errors.js'
import { assertUnlocked, stringify, type LockKey } from '../keys/lock-key.js'
import { checkOptions } from '../platform/arguments.js'
import { equal, type Bytes } from '../platform/bytes.js'
import type { JSONValue } from '../platform/json.js'
import { parsePair } from './accept.js'
import { openContent, plaintextOf, valueIn } from './content.js'
import { MAX_ENTRIES, MAX_MEMBERS, ownerOf, parseDocument, tagOf, type SharedDocument } from './format.js'
import { apply, commonLength, hasExpired, hasRole, mayChange, replay, type Change, type Group } from './membership.js'
import { nextVersion, verifyVersion } from './version.js'

export interface RebaseOptions<T = JSONValue> {
  /** Joins the winner's value with the one that these keys wrote. Without it, the winner's value stays. */
  merge?: (theirs: T, mine: T) => T | Promise<T>
  /** The value to go on with if the winner's can't be read, or an admin has deleted it. */
  value?: T
}

/** Makes the changes that these keys made in `mine` again on `winner`, as far as their role still allows. With nothing to do, it gives `winner`. */
export async function rebaseDocument<T = JSONValue>(
  winner: SharedDocument,
  mine: SharedDocument,
  keys: LockKey,
  options?: RebaseOptions<T>
): Promise<SharedDocument> {
  assertUnlocked(keys)
  const { merge, value } = checkOptions(options, { merge: 'function', value: 'any' })
  const fallback = value === undefined ? undefined : plaintextOf(value)
  const [lost, doc] = parsePair(parseDocument(mine), winner) as [SharedDocument, SharedDocument]
  if (lost.signature === doc.signature) return verifyVersion(doc).then(() => doc)
  await verifyVersion(lost)
  const group = await verifyVersion(doc)

  const me = stringify(keys)
  const isFinal = !doc.content && (doc.author === ownerOf(doc) || me !== ownerOf(doc))
  if (isFinal || !hasRole(group, me, 'write') || hasExpired(group.members.get(me))) return doc
  const changes = changesToRepeat(doc, lost, group, me)
  const hasOwnValue = merge && lost.author === me && lost.content !== null && doc.content !== null && !doc.history.includes(tagOf(lost))
  if (changes.length === 0 && !hasOwnValue) return doc

  const theirs = readable(doc, keys)
  const ours = hasOwnValue ? openContent(lost, keys) : undefined
  const merged = theirs && ours && merge ? plaintextOf(await merge(valueIn(theirs) as T, valueIn(ours) as T)) : undefined
  // With no value of anyone's to go on with, opening the winner throws the reason.
  const plaintext = merged ?? theirs ?? fallback ?? ours ?? checkedContent(doc, keys)
  return changes.length === 0 && theirs && equal(plaintext, theirs) ? doc : nextVersion(doc, changes, plaintext, keys)
}

/** Revocations always count. A grant doesn't, if the winner has changed that member since the fork. It changes `group`. */
function changesToRepeat(winner: SharedDocument, lost: SharedDocument, group: Group, by: string): Change[] {
  const fork = commonLength(winner.membership, lost.membership)
  const touched = new Set(winner.membership.slice(fork).map(({ member }) => member))
  const owner = ownerOf(winner)
  const room = by === owner ? Infinity : MAX_ENTRIES - winner.membership.filter((entry) => entry.by !== owner).length
  // Only the last word on each member counts, so that a grant which was taken back is not made again.
  const last = new Map(lost.membership.slice(fork).filter((entry) => entry.by === by).map((entry) => [entry.member, entry]))
  const stillIn = replay(lost).members

  const changes: Change[] = []
  for (const entry of last.values()) {
    const isGrant = entry.role !== null && !touched.has(entry.member) && stillIn.has(entry.member)
    if (!isGrant && entry.role !== null) continue
    if (changes.length >= room || !isNews(group, entry) || !mayChange(group, entry)) continue
    apply(group, entry)
    changes.push(entry)
  }
  return changes
}

function isNews({ members }: Group, { member, role, expires }: Change): boolean {
  const known = members.get(member)
  if (!known) return role !== null && members.size < MAX_MEMBERS
  return known.role !== role || known.expires !== expires
}

function checkedContent(doc: SharedDocument, keys: LockKey): Bytes {
  const plaintext = openContent(doc, keys)
  valueIn(plaintext)
  return plaintext
}

function readable(doc: SharedDocument, keys: LockKey): Bytes | undefined {
  try {
    return checkedContent(doc, keys)
  } catch (error) {
    if (hasCode(error, 'DECRYPT_FAILED') || hasCode(error, 'CONFLICT') || hasCode(error, 'FORBIDDEN')) return undefined
    throw error
  }
}
