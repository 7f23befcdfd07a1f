import { assertUnlocked, stringify, type LockKey } from '../keys/lock-key.js'
import { checkOptions } from '../platform/arguments.js'
import { parsePair } from './accept.js'
import { faultOfAuthor, lateEntries, notVouchedFor, passOnDoubt, unjudged } from './admission.js'
import { openContent, readable } from './content.js'
import { RESTART_AFTER, forbidden, ownerOf, type Entry, type SharedDocument } from './format.js'
import { commonLength, entryHash, hasExpired, hasRole, lastByMember, replay, type Group } from './membership.js'
import { nextVersion, verifyVersion } from './version.js'

export interface MergeOptions {
  /** An admin's keys. A version that would win but for its author's expiry is then signed anew with them. */
  adopt?: LockKey
}

/**
 * Gives the one of two versions that stands, in any order of arrival. It needs no secret. `current` must have come
 * from this function or from one's own change. A forged `incoming` is an error, and one that comes too late leaves
 * `current`.
 */
export async function mergeDocuments(
  current: SharedDocument | undefined,
  incoming: SharedDocument,
  options?: MergeOptions
): Promise<SharedDocument> {
  const { adopt } = checkOptions(options, { adopt: 'any' })
  if (adopt !== undefined) assertUnlocked(adopt)
  const [known, doc] = await parsePair(current, incoming)
  const group = await verifyVersion(doc, known)
  if (known && !outranks(doc, known)) return known

  const late = lateEntries(doc, group, known)
  const lateCount = late.includes(true) ? late.length - late.indexOf(true) : 0
  const fault = lateCount > 0 ? notVouchedFor() : faultOfAuthor(doc, group)
  if (!fault) {
    // No entry is late beside `known`, but some of those that it has too may be.
    if (known && unjudged.has(known)) passOnDoubt(known, doc, group)
    return doc
  }
  const isWhole = lateCount === 0 && doc.version <= RESTART_AFTER

  // Wherever `doc` was let in, it has beaten a change of the owner's. Keeping `known` would hide that from her.
  if (known?.membership.slice(commonLength(known.membership, doc.membership)).some(({ by }) => by === ownerOf(doc))) {
    if (!adopt) {
      throw forbidden(
        "This version came too late, but it outranks a change of the owner's. She must merge it with adopt, and rebase."
      )
    }
    checkAdopter(group, adopt)
    const plaintext = isWhole && readable(doc, adopt)
    if (plaintext) return nextVersion(doc, [], plaintext, adopt)
    const membership = doc.membership.slice(0, doc.membership.length - lateCount)
    return withOwnValue(known, membership, adopt)
  }
  if (adopt && isWhole && doc.content) {
    checkAdopter(group, adopt)
    const plaintext = known ? readable(doc, adopt) : openContent(doc, adopt)
    if (plaintext) return nextVersion(doc, [], plaintext, adopt)
  }
  if (known) return known
  throw fault
}

/** The value of `known` on another branch. It must not reach anyone who has been revoked on its own. */
function withOwnValue(known: SharedDocument, membership: Entry[], keys: LockKey): Promise<SharedDocument> {
  const base = { ...known, membership }
  const { members } = replay(base)
  const changed = lastByMember(known.membership.slice(commonLength(known.membership, membership)))
  const revocations = [...changed.values()].filter(({ member, role }) => role === null && members.has(member))
  return nextVersion(base, revocations, openContent(known, keys), keys)
}

function checkAdopter(group: Group, keys: LockKey): void {
  const adopter = stringify(keys)
  if (!hasRole(group, adopter, 'admin') || hasExpired(group.members.get(adopter))) {
    throw forbidden('Only an admin or the owner can adopt a version.')
  }
}

/**
 * One total order, with no clock and no limit on jumps. Membership comes before version numbers, which any writer can
 * choose.
 */
export function outranks(a: SharedDocument, b: SharedDocument): boolean {
  const [ours, theirs] = [standingOf(a), standingOf(b)]
  const first = ours.findIndex((part, i) => part !== theirs[i])
  return first >= 0 && (ours[first] as string | number) > (theirs[first] as string | number)
}

function standingOf(doc: SharedDocument): (string | number)[] {
  const { membership, content, author, version, signature } = doc
  const owner = ownerOf(doc)
  return [
    Number(!content && author === owner),
    membership.filter(({ by }) => by === owner).length,
    membership.length,
    entryHash(membership.at(-1) as Entry),
    Number(!content),
    version,
    signature
  ]
}
