// The only checks that use a clock. They decide whether a version is let in, and never which of two stands.
import type { VaultError } from '../errors.js'
import { stringify, type LockKey } from '../keys/lock-key.js'
import { forbidden, ownerOf, type SharedDocument } from './format.js'
import { commonLength, hasExpired, unvouched, type Group } from './membership.js'
import { isSealedToMembers, notSealed } from './version.js'

/** How far the author's clock may be ahead of ours, in leaving out a member who is about to expire. */
const CLOCK_SLACK = 3_600_000

/** Versions with late entries that the owner has yet to judge. Only `acceptDocument` lets such entries in. */
export const unjudged = /* @__PURE__ */ new WeakSet<object>()

export function passOnDoubt(known: SharedDocument | undefined, doc: SharedDocument, group: Group): void {
  const judged = known && !unjudged.has(known) ? known : undefined
  if (lateEntries(doc, group, judged).includes(true)) unjudged.add(doc)
}

/** No clock refuses the owner's versions, so her ordinary edit would make everyone accept the late entries too. */
export function refuseIfUnjudged(doc: SharedDocument, keys: LockKey): void {
  if (unjudged.has(doc) && stringify(keys) === ownerOf(doc)) throw notVouchedFor()
}

/** Why the author's own part of a version is refused, if it is. No clock refuses the owner's. */
export function faultOfAuthor(doc: SharedDocument, group: Group): VaultError | undefined {
  if (doc.author === ownerOf(doc)) return undefined
  if (hasExpired(group.members.get(doc.author))) {
    return forbidden("This version was signed by a member who has expired, by this device's clock.")
  }
  return isSealedToMembers(doc, group, Date.now() + CLOCK_SLACK) ? undefined : notSealed()
}

/** For each entry that `known` lacks and that the owner has not vouched for, whether its signer has expired. */
export function lateEntries(doc: SharedDocument, group: Group, known: SharedDocument | undefined): boolean[] {
  if (doc.author === ownerOf(doc)) return []
  const added = unvouched(doc.membership, commonLength(doc.membership, known?.membership ?? []))
  return added.map(({ by }) => hasExpired(group.members.get(by)))
}

export function notVouchedFor(): VaultError {
  const advice =
    'The owner vouches for it by any grant or revocation, or undoes its grants by revoking that admin with cascade.'
  return forbidden(`This version rests on a change by an admin who has expired. ${advice}`)
}
