import { readyIfAble } from '../engine/sodium.js'
import { VaultError, invalid } from '../errors.js'
import { faultOfAuthor, lateEntries, notVouchedFor, passOnDoubt, unjudged } from './admission.js'
import { pauseFor } from './chain-check.js'
import { RESTART_AFTER, ownerOf, parseDocument, tagOf, type SharedDocument } from './format.js'
import { commonLength, hasRole } from './membership.js'
import { verifyVersion } from './version.js'

/** A jump past this is taken for a mistake. The owner is exempt. */
const MAX_STEPS = 1_000_000

/**
 * Gives `incoming` back if it follows `current`, which must have come from this function or from one's own
 * change. It needs no secret. A fork is CONFLICT: `mergeDocuments` settles those.
 */
export async function acceptDocument(
  current: SharedDocument | undefined,
  incoming: SharedDocument
): Promise<SharedDocument> {
  const [known, doc] = await parsePair(current, incoming)
  await readyIfAble()
  if (known) checkDescent(known, doc)
  const group = await verifyVersion(doc, known)

  // To a newcomer every entry is new, and admins who acted in good time may have expired long since.
  passOnDoubt(known, doc, group)
  if (doc.signature === known?.signature) return doc
  const fault = faultOfAuthor(doc, group)
  if (fault) throw fault
  // An expired admin's new entries count here only if an admin in good standing has since built on them.
  if (known && lateEntries(doc, group, known).at(-1) && !hasRole(group, doc.author, 'admin')) throw notVouchedFor()
  return doc
}

export async function parsePair(
  current: SharedDocument | undefined,
  incoming: SharedDocument
): Promise<[SharedDocument | undefined, SharedDocument]> {
  if (incoming === undefined) throw invalid('incoming is missing. For a new document, pass undefined as current.')
  const known = current == null ? undefined : parseDocument(current)
  const pause = pauseFor(known)
  if (pause) await pause
  const doc = parseDocument(incoming)
  if (known && doc.id !== known.id) {
    throw new VaultError('CONFLICT', 'This cannot replace the current version: it is another document.')
  }
  if (known && unjudged.has(current as object)) unjudged.add(known)
  return [known, doc]
}

function checkDescent(known: SharedDocument, doc: SharedDocument): void {
  const added = doc.membership.slice(known.membership.length)
  const owner = ownerOf(known)
  const isRestart = known.version > RESTART_AFTER && doc.version <= RESTART_AFTER && (added.length > 0 || !doc.content)
  const steps = doc.version - known.version
  // Only the owner has the last word over an admin's deletion.
  const overrules = known.author !== owner &&
    (added.some(({ by }) => by === owner) || (!doc.content && doc.author === owner))

  if (steps < 0 && !isRestart) throw conflict('it is older')
  if (steps !== 0 && !known.content && !overrules) throw conflict('the document has been deleted')
  if (steps > MAX_STEPS && doc.author !== owner) throw conflict('it skips too many versions')
  if (commonLength(known.membership, doc.membership) < known.membership.length) {
    throw conflict('it drops or changes a membership entry')
  }
  if (steps === 0 ? doc.signature !== known.signature : !isRestart && !continuesHistory(known, doc, steps)) {
    throw conflict('it is a fork, made from another version')
  }
}

/**
 * Every tag that both have must agree, or one that was altered would be copied on, and shut out whoever holds its
 * version.
 */
function continuesHistory(known: SharedDocument, doc: SharedDocument, steps: number): boolean {
  const tags = [...known.history, tagOf(known)]
  const claimed = doc.history.slice(0, Math.max(0, doc.history.length - steps + 1))
  return claimed.every((tag, i) => tag === tags[tags.length - claimed.length + i])
}

function conflict(why: string): VaultError {
  return new VaultError(
    'CONFLICT', `This cannot replace the current version: ${why}. mergeDocuments() says which of the two stands.`
  )
}
