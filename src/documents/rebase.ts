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
  apply, commonLength, hasExpired, hasRole, lastByMember, mayChange, revocationsOf, type Change, type Group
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
  const repeated = changesToRepeat(doc, lost, group, me)
  const changes = repeated.length === 0 && me === ownerOf(doc) ? tieBreaker(doc, lost, group) : repeated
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
  const [onWinner, onLost] = [lastByMember(winner.membership.slice(fork)), lastByMember(lost.membership.slice(fork))]
  const owner = ownerOf(winner)
  const room = by === owner ? Infinity : MAX_ENTRIES - winner.membership.filter((entry) => entry.by !== owner).length

  const changes: Change[] = []
  const own = lost.membership.slice(fork).filter((entry) => entry.by === by)
  const revocations = lastByMember(own.filter(({ role }) => role === null))
  for (const last of lastByMember(own).values()) {
    // If letting someone in again can't be repeated, their revocation before that still counts.
    const isOvertaken = onWinner.has(last.member) && isNews(group, last)
    const entry = (isOvertaken && revocations.get(last.member)) || last
    const { member, role } = entry
    // Someone who is absent is revoked all the same, or the signer of their grant would rebase that.
    const isDue = role === null
      ? onWinner.get(member)?.role !== null
      : !onWinner.has(member) && onLost.get(member) === entry && isNews(group, entry)
    const repeated = role === null ? revocationsOf(group, member) : [entry]
    const fits = changes.length + repeated.length <= room &&
      (group.members.has(member) || group.members.size < MAX_MEMBERS)
    if (!isDue || !fits || !mayChange(group, entry)) continue
    for (const change of repeated) apply(group, { ...change, by })
    changes.push(...repeated)
  }
  return changes
}

/**
 * While both branches have as many entries of the owner's, any admin of the losing one can make it win, even one whom
 * she has revoked. So she says again what she last said on the winner.
 */
function tieBreaker(winner: SharedDocument, lost: SharedDocument, group: Group): Change[] {
  const fork = commonLength(winner.membership, lost.membership)
  const isHers = ({ by }: Entry) => by === ownerOf(winner)
  const [won, hersOnLost] = [winner.membership.slice(fork), lost.membership.slice(fork).filter(isHers)]
  if (hersOnLost.length === 0 || won.filter(isHers).length !== hersOnLost.length) return []
  const last = [...lastByMember(won).values()].filter(isHers).at(-1)
  if (last?.role !== null) return last ? [last] : []
  return group.members.size < MAX_MEMBERS ? revocationsOf(group, last.member) : []
}

function isNews({ members }: Group, { member, role, expires }: Change): boolean {
  const known = members.get(member)
  return known ? known.role !== role || known.expires !== expires : (expires ?? Infinity) > Date.now()
}
