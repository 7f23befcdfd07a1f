import { invalid } from '../errors.js'
import { assertUnlocked, stringify, type LockKey } from '../keys/lock-key.js'
import { checkOptions } from '../platform/arguments.js'
import { equal, type Bytes } from '../platform/bytes.js'
import type { JSONValue } from '../platform/json.js'
import { parsePair } from './accept.js'
import { refuseIfUnjudged } from './admission.js'
import { checkedContent, openContent, plaintextOf, readable, valueIn } from './content.js'
import { MAX_ENTRIES, MAX_MEMBERS, ownerOf, tagOf, type Entry, type SharedDocument } from './format.js'
import {
  apply, commonLength, hasExpired, hasRole, mayChange, revocationsOf, type Change, type Group
} from './membership.js'
import { nextVersion, verifyVersion } from './version.js'

export interface RebaseOptions<T = JSONValue> {
  /** Joins the winner's value with the one that these keys wrote. Without it, the winner's value stays. */
  merge?: (theirs: T, mine: T) => T | Promise<T>
  /** The value to go on with if the winner's can't be read or merged, or an admin has deleted it. */
  value?: T
}

/**
 * Makes the changes that these keys made in `mine` again on `winner`, as far as their role still allows. With nothing
 * to do, it gives `winner`.
 */
export async function rebaseDocument<T = JSONValue>(
  winner: SharedDocument,
  mine: SharedDocument,
  keys: LockKey,
  options?: RebaseOptions<T>
): Promise<SharedDocument> {
  assertUnlocked(keys)
  const { merge, value } = checkOptions(options, { merge: 'function', value: 'any' })
  const fallback = value === undefined ? undefined : plaintextOf(value)
  const [lost, doc] = await parsePair(mine, winner)
  if (!lost) throw invalid('mine must be the version that lost.')
  if (lost.signature === doc.signature) return verifyVersion(doc).then(() => doc)
  await verifyVersion(lost)
  const group = await verifyVersion(doc)

  const me = stringify(keys)
  const isFinal = !doc.content && (doc.author === ownerOf(doc) || me !== ownerOf(doc))
  if (isFinal || !hasRole(group, me, 'write') || hasExpired(group.members.get(me))) return doc
  const changes = changesToRepeat(doc, lost, group, me)
  const bothHaveValues = lost.content !== null && doc.content !== null
  const hasOwnValue = merge && lost.author === me && bothHaveValues && !doc.history.includes(tagOf(lost))
  if (changes.length === 0 && !hasOwnValue) return doc
  if (changes.length === 0) refuseIfUnjudged(winner, keys)

  const theirs = readable(doc, keys)
  const ours = hasOwnValue ? openContent(lost, keys) : undefined
  const join = async (a: Bytes, b: Bytes) => plaintextOf(await merge?.(valueIn(a) as T, valueIn(b) as T))
  const merged = theirs && ours && await join(theirs, ours).catch((error: unknown) => {
    // A member must not be able to stop their own revocation with a value that won't merge.
    if (fallback && changes.length > 0) return fallback
    throw error
  })
  // With no value of anyone's to go on with, opening the winner throws the reason.
  const plaintext = merged ?? theirs ?? fallback ?? ours ?? checkedContent(doc, keys)
  return changes.length === 0 && theirs && equal(plaintext, theirs) ? doc : nextVersion(doc, changes, plaintext, keys)
}

/** Revocations always count. A grant doesn't, if anyone has changed that member since. It changes `group`. */
function changesToRepeat(winner: SharedDocument, lost: SharedDocument, group: Group, by: string): Change[] {
  const fork = commonLength(winner.membership, lost.membership)
  const byMember = (entries: Entry[]) => new Map(entries.map((entry) => [entry.member, entry]))
  const [onWinner, onLost] = [byMember(winner.membership.slice(fork)), byMember(lost.membership.slice(fork))]
  const owner = ownerOf(winner)
  const room = by === owner ? Infinity : MAX_ENTRIES - winner.membership.filter((entry) => entry.by !== owner).length

  const changes: Change[] = []
  for (const entry of byMember(lost.membership.slice(fork).filter((entry) => entry.by === by)).values()) {
    const { member, role } = entry
    // Someone who is absent is revoked all the same, or the signer of their grant would rebase that.
    const isDue = role === null
      ? onWinner.get(member)?.role !== null
      : !onWinner.has(member) && onLost.get(member) === entry && isNews(group, entry)
    const repeated = role === null ? revocationsOf(group, member) : [entry]
    const fits = changes.length + repeated.length <= room && (group.members.has(member) || group.members.size < MAX_MEMBERS)
    if (!isDue || !fits || !mayChange(group, entry)) continue
    for (const change of repeated) apply(group, { ...change, by })
    changes.push(...repeated)
  }
  return changes
}

function isNews({ members }: Group, { member, role, expires }: Change): boolean {
  const known = members.get(member)
  return known ? known.role !== role || known.expires !== expires : (expires ?? Infinity) > Date.now()
}
