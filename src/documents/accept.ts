import { VaultError } from '../errors.js'
import { ready } from '../platform/sodium.js'
import { forbidden, hashOf, parseDocument, type SharedDocument } from './format.js'
import { hasExpired, hasRole, sameEntry } from './membership.js'
import { verifyVersion } from './version.js'

/** Or one writer could jump to the largest number, and nobody could ever revoke them. */
const MAX_STEPS = 1_000_000

/**
 * Gives `incoming` back if it may replace `current`, which must have come from this function or from
 * one's own change. It needs no secret. With no `current`, it can't know that a version is the latest.
 */
export async function acceptDocument(current: SharedDocument | undefined, incoming: SharedDocument): Promise<SharedDocument> {
  const known = current == null ? undefined : parseDocument(current)
  const doc = parseDocument(incoming)
  await ready()
  if (known) checkDescent(known, doc)

  // An expired admin's new entries count only if an admin in good standing has since built on them.
  let unconfirmed = false
  const { author } = verifyVersion(doc, known?.membership.length, (signer) => { unconfirmed = hasExpired(signer) })
  if (doc.signature === known?.signature) return doc
  // To a newcomer every entry is new, and admins who acted in good time may have expired long since.
  if (hasExpired(author) || (known && unconfirmed && !hasRole(author, 'admin'))) {
    throw forbidden("This version was signed by a member who has expired, by this device's clock.")
  }
  return doc
}

function checkDescent(known: SharedDocument, doc: SharedDocument): void {
  const steps = doc.version - known.version
  if (doc.id !== known.id) throw conflict('it is another document')
  if (steps < 0) throw conflict('it is older')
  if (steps > 0 && !known.content) throw conflict('the document has been deleted')
  if (steps > MAX_STEPS) throw conflict('it skips too many versions')
  if (!known.membership.every((entry, i) => sameEntry(entry, doc.membership[i]))) throw conflict('it drops or changes a membership entry')
  const ancestor = steps === 0 ? hashOf(doc) : doc.history.at(-steps)
  if (ancestor !== undefined && ancestor !== hashOf(known)) throw conflict('it is a fork, made from another version')
}

function conflict(why: string): VaultError {
  return new VaultError('CONFLICT', `This cannot replace the current version: ${why}. Make the change again on the current one.`)
}
