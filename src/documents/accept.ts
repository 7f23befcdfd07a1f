import { VaultError, invalid } from '../errors.js'
import { ready } from '../platform/sodium.js'
import { forbidden, parseDocument, tagOf, type SharedDocument } from './format.js'
import { hasExpired, hasRole, sameEntry } from './membership.js'
import { checkReaders, verifyVersion } from './version.js'

/** Or one writer could jump to the largest number, and nobody could ever revoke them. The owner is exempt. */
const MAX_STEPS = 1_000_000
/** How far the author's clock may be ahead of ours, in leaving out a member who is about to expire. */
const CLOCK_SLACK = 3_600_000

/**
 * Gives `incoming` back if it may replace `current`, which must have come from this function or from
 * one's own change. It needs no secret. With no `current`, it can't know that a version is the latest.
 */
export async function acceptDocument(current: SharedDocument | undefined, incoming: SharedDocument): Promise<SharedDocument> {
  if (incoming === undefined) throw invalid('incoming is missing. For a new document, call acceptDocument(undefined, incoming).')
  const known = current == null ? undefined : parseDocument(current)
  const doc = parseDocument(incoming)
  await ready()
  if (known) checkDescent(known, doc)

  // An expired admin's new entries count only if an admin in good standing has since built on them.
  let unconfirmed = false
  const { author, members } = verifyVersion(doc, known?.membership.length, (signer) => { unconfirmed = hasExpired(signer) })
  if (doc.signature === known?.signature) return doc
  if (hasExpired(author)) throw forbidden("This version was signed by a member who has expired, by this device's clock.")
  // To a newcomer every entry is new, and admins who acted in good time may have expired long since.
  if (known && unconfirmed && !hasRole(author, 'admin')) {
    throw forbidden('This version rests on a change by an admin who has expired. It takes a version by a current admin to confirm that.')
  }
  checkReaders(doc, members, Date.now() + CLOCK_SLACK)
  return doc
}

function checkDescent(known: SharedDocument, doc: SharedDocument): void {
  const steps = doc.version - known.version
  if (doc.id !== known.id) throw conflict('it is another document')
  if (steps < 0) throw conflict('it is older')
  if (steps > 0 && !known.content) throw conflict('the document has been deleted')
  if (steps > MAX_STEPS && doc.author !== known.membership[0]?.member) throw conflict('it skips too many versions')
  if (!known.membership.every((entry, i) => sameEntry(entry, doc.membership[i]))) throw conflict('it drops or changes a membership entry')
  const forked = steps === 0 ? doc.signature !== known.signature : steps <= doc.history.length && doc.history.at(-steps) !== tagOf(known)
  if (forked) throw conflict('it is a fork, made from another version')
}

function conflict(why: string): VaultError {
  return new VaultError('CONFLICT', `This cannot replace the current version: ${why}. Make the change again on the current one.`)
}
