// Signing one version, and the checks that need no earlier one.
import { VaultError } from '../errors.js'
import { stringify, type LockKey } from '../keys/lock-key.js'
import { isSignedBy, sign } from '../keys/signing.js'
import { fromBase64String, toBase64String } from '../platform/base64.js'
import type { Bytes } from '../platform/bytes.js'
import { sealContent } from './content.js'
import { HISTORY_LENGTH, canonical, forbidden, forged, tagOf, type Entry, type SharedDocument } from './format.js'
import { entryHash, hasExpired, hasRole, replay, type Member, type Members } from './membership.js'

/** The version after `current`, or the first. A null `plaintext` deletes. It checks nobody's rights. */
export function nextVersion(
  current: SharedDocument | undefined,
  { membership, members, plaintext }: { membership: Entry[], members: Members, plaintext: Bytes | null },
  keys: LockKey
): SharedDocument {
  const place = { id: entryHash(membership[0] as Entry), version: (current?.version ?? 0) + 1, author: stringify(keys) }
  if (!Number.isSafeInteger(place.version)) throw new VaultError('TOO_LARGE', 'This document has run out of version numbers. Move its value to a new one.')
  const readers = [...members.values()].filter((member) => !hasExpired(member)).map(({ publicKey }) => publicKey)
  return signVersion({
    format: 1,
    ...place,
    history: current ? [...current.history, tagOf(current)].slice(-HISTORY_LENGTH) : [],
    membership,
    content: plaintext && sealContent(place, plaintext, readers)
  }, keys)
}

function signVersion(doc: Omit<SharedDocument, 'signature'>, keys: LockKey): SharedDocument {
  return { ...doc, signature: toBase64String(sign(signedBytes(doc), keys)) }
}

/** Checks the chain from entry `trusted` on, the signature, and the author's role. No clock is involved. */
export function verifyVersion(doc: SharedDocument, trusted = 0, onSigner?: (signer: Member) => void): { members: Members, author: Member } {
  if (doc.id !== entryHash(doc.membership[0] as Entry)) throw forged('its id is not that of its first entry')
  // First, as it is one signature and the chain may be thousands.
  if (!isSignedBy(fromBase64String(doc.author), signedBytes(doc), fromBase64String(doc.signature))) throw forged('its signature is wrong')
  const members = replay(doc.membership, trusted, onSigner)
  const author = members.get(doc.author)
  if (!hasRole(author, doc.content ? 'write' : 'admin')) throw forbidden(`The author of this version may not ${doc.content ? 'write' : 'delete'}.`)

  // Whether a member with an expiry was due a key depends on a clock.
  checkReaders(doc, members, Infinity)
  return { members, author }
}

/** Only members have a key, and all do whose membership lasts until `time`. */
export function checkReaders({ content }: SharedDocument, members: Members, time: number): void {
  if (!content) return
  const due = [...members.values()].filter(({ expires }) => (expires ?? Infinity) >= time)
  if (!Object.keys(content.keys).every((reader) => members.has(reader)) || !due.every(({ publicKey }) => content.keys[publicKey])) {
    throw forbidden('This version is not sealed to exactly the members.')
  }
}

function signedBytes({ id, version, history, membership, author, content }: Omit<SharedDocument, 'signature'>): Bytes {
  const sealed = content && [Object.keys(content.keys).sort().map((reader) => [reader, content.keys[reader]]), content.keyHash, content.ciphertext]
  return canonical('version', id, version, history, entryHash(membership.at(-1) as Entry), author, sealed)
}
