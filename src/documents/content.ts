// One version's value, under a key that is used for no other.
import { blake2b, lock, unlock } from '../engine/symmetric.js'
import { VaultError, hasCode } from '../errors.js'
import { stringify, type LockKey } from '../keys/lock-key.js'
import { publicKeyFrom } from '../keys/public-key.js'
import { seal, unseal } from '../keys/sealing.js'
import { fromBase64String, parseBase64, toBase64String, toBase64URL } from '../platform/base64.js'
import { randomBytes, zero, type Bytes } from '../platform/bytes.js'
import { toFaithfulJSON } from '../platform/json.js'
import { createPacer } from '../platform/pacing.js'
import { parseJSONBytes, toUTF8 } from '../platform/text.js'
import { MAX_VALUE_BYTES, canonical, forbidden, valueTooLarge, type Content, type SharedDocument } from './format.js'

type Place = Pick<SharedDocument, 'id' | 'version' | 'author'>

export function plaintextOf(value: unknown): Bytes {
  const bytes = toUTF8(toFaithfulJSON(value, 'value', checkSize))
  checkSize(bytes.length)
  return bytes
}

export function valueIn(plaintext: Bytes): unknown {
  const value = parseJSONBytes(plaintext)
  if (value === undefined) throw unreadable()
  return value
}

export async function sealContent(place: Place, plaintext: Bytes, readers: string[]): Promise<Content> {
  const key = randomBytes(32)
  const pace = createPacer()
  try {
    const keys: Content['keys'] = {}
    for (const reader of readers) {
      keys[reader] = toBase64String(seal(key, publicKeyFrom(fromBase64String(reader))))
      await pace()
    }
    return { keys, keyHash: commitmentTo(key), ciphertext: toBase64String(lock(key, plaintext, contextOf(place))) }
  } finally {
    zero(key)
  }
}

export function openContent({ content, ...place }: SharedDocument, keys: LockKey): Bytes {
  if (!content) throw deleted()
  const box = content.keys[stringify(keys)]
  if (!box) throw forbidden('This version was not shared with these keys: they are not a member, or have expired.')
  const key = unseal(fromBase64String(box), keys)
  const ciphertext = parseBase64(content.ciphertext)
  const plaintext = key && ciphertext && commitmentTo(key) === content.keyHash &&
    unlock(key, ciphertext, contextOf(place))
  zero(key)
  if (!plaintext) throw unreadable()
  return plaintext
}

/** As `openContent`, and it checks that the value is JSON. */
export function checkedContent(doc: SharedDocument, keys: LockKey): Bytes {
  const plaintext = openContent(doc, keys)
  valueIn(plaintext)
  return plaintext
}

/** Undefined if the version is deleted, garbled or not sealed to these keys. */
export function readable(doc: SharedDocument, keys: LockKey): Bytes | undefined {
  try {
    return checkedContent(doc, keys)
  } catch (error) {
    if (hasCode(error, 'DECRYPT_FAILED') || hasCode(error, 'CONFLICT') || hasCode(error, 'FORBIDDEN')) return undefined
    throw error
  }
}

function unreadable(): VaultError {
  const advice = 'Replace it with updateDocument(), or pass options.value to change the members.'
  return new VaultError('DECRYPT_FAILED', `The author of this version encrypted it wrongly. ${advice}`)
}

function checkSize(length: number): void {
  if (length > MAX_VALUE_BYTES) throw valueTooLarge()
}

export function deleted(): VaultError {
  return new VaultError('CONFLICT', 'This document has been deleted.')
}

/** Poly1305 doesn't bind a ciphertext to one key. Without this, an author could show members different values. */
function commitmentTo(key: Bytes): string {
  return toBase64URL(blake2b(32, canonical('key'), key))
}

/** Keeps someone from passing off another's ciphertext as their own. */
function contextOf({ id, version, author }: Place): Bytes {
  return canonical('content', id, version, author)
}
