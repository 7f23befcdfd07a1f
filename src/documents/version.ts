// Signing one version, and the checks that need no earlier one.
import { readyIfAble } from '../engine/sodium.js'
import { VaultError } from '../errors.js'
import { stringify, type LockKey } from '../keys/lock-key.js'
import { sign } from '../keys/signing.js'
import { verifyPromptly } from '../keys/verifying.js'
import { fromBase64String, toBase64String } from '../platform/base64.js'
import type { Bytes } from '../platform/bytes.js'
import { checkChain, pauseFor } from './chain-check.js'
import { sealContent } from './content.js'
import {
  HISTORY_LENGTH, RESTART_AFTER, canonical, checkChainSize, forbidden, forged, formatOf, tagOf, type Entry,
  type SharedDocument
} from './format.js'
import { apply, entryHash, hasExpired, hasRole, replay, signEntry, type Change, type Group } from './membership.js'

/** A version, or for a new document only its roles and first entry. */
export type Base = SharedDocument | Pick<SharedDocument, 'membership' | 'roles'>

/** The version after `base`, with an entry for each change. A null `plaintext` deletes. */
export async function nextVersion(
  base: Base,
  changes: Change[],
  plaintext: Bytes | null,
  keys: LockKey
): Promise<SharedDocument> {
  await pauseFor(base)
  const group = replay(base)
  const membership = [...base.membership]
  for (const change of changes) {
    const entry = signEntry({ ...change, previous: entryHash(membership.at(-1) as Entry) }, keys)
    apply(group, entry)
    membership.push(entry)
  }
  checkChainSize(membership)

  const { version, history } = 'version' in base
    ? numberAfter(base, membership.length, changes.length > 0 || !plaintext)
    : { version: 1, history: [] }
  const place = { id: entryHash(membership[0] as Entry), version, author: stringify(keys) }
  const readers = [...group.members.values()].filter((member) => !hasExpired(member)).map(({ publicKey }) => publicKey)
  const content = plaintext && await sealContent(place, plaintext, readers)
  const doc = { ...formatOf(base.roles), ...place, history, membership, content }
  // A version that readers would refuse leaves the document beyond repair.
  await checkRules({ ...doc, signature: '' }, 'version' in base ? base : undefined)
  return { ...doc, signature: toBase64String(sign(signedBytes(doc), keys)) }
}

/** A writer can jump to the last number. Changes that outrank version numbers can afford to start them again. */
function numberAfter(
  current: SharedDocument,
  entries: number,
  mayRestart: boolean
): Pick<SharedDocument, 'version' | 'history'> {
  const version = Math.max(mayRestart && current.version > RESTART_AFTER ? 2 : current.version + 1, entries)
  if (!Number.isSafeInteger(version)) {
    throw new VaultError(
      'TOO_LARGE', 'This document has run out of version numbers. A grant or a revocation starts them again.'
    )
  }
  const steps = Math.min(Math.max(version - current.version, 1), HISTORY_LENGTH)
  const tags = [...current.history, ...Array<string>(steps).fill(tagOf(current))]
  return { version, history: tags.slice(-Math.min(version - 1, HISTORY_LENGTH)) }
}

/** Checks the signature, the chain where `trusted` doesn't have it, and the author's role. No clock is involved. */
export async function verifyVersion(doc: SharedDocument, trusted?: SharedDocument): Promise<Group> {
  await Promise.all([readyIfAble(), pauseFor(doc)])
  if (doc.id !== entryHash(doc.membership[0] as Entry)) throw forged('its id is not that of its first entry')
  // First, as it is one signature and the chain may be thousands.
  const isSigned = await verifyPromptly(fromBase64String(doc.author), signedBytes(doc), fromBase64String(doc.signature))
  if (!isSigned) throw forged('its signature is wrong')
  return checkRules(doc, trusted)
}

async function checkRules(doc: SharedDocument, trusted: SharedDocument | undefined): Promise<Group> {
  await checkChain(doc, trusted)
  await pauseFor(doc)
  const group = replay(doc)
  await pauseFor(doc)
  if (!hasRole(group, doc.author, doc.content ? 'write' : 'admin')) {
    throw forbidden(`The author of this version may not ${doc.content ? 'write' : 'delete'}.`)
  }
  // Whether a member with an expiry was due a key depends on a clock.
  if (!isSealedToMembers(doc, group, Infinity)) throw notSealed()
  return group
}

/** Only members have a key, and all do whose membership lasts until `time`. */
export function isSealedToMembers({ content }: SharedDocument, { members }: Group, time: number): boolean {
  if (!content) return true
  const due = [...members.values()].filter(({ expires }) => (expires ?? Infinity) >= time)
  return Object.keys(content.keys).every((reader) => members.has(reader)) &&
    due.every(({ publicKey }) => content.keys[publicKey])
}

export function notSealed(): VaultError {
  return forbidden('This version is not sealed to exactly the members.')
}

function signedBytes({ id, version, history, membership, author, content }: Omit<SharedDocument, 'signature'>): Bytes {
  const boxes = content && Object.keys(content.keys).sort().map((reader) => [reader, content.keys[reader]])
  const sealed = content && [boxes, content.keyHash, content.ciphertext]
  return canonical('version', id, version, history, entryHash(membership.at(-1) as Entry), author, sealed)
}
