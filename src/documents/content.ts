// One version's value, under a key that is used for no other.
import { VaultError } from '../errors.js'
import { stringify, type LockKey } from '../keys/lock-key.js'
import { publicKeyFrom } from '../keys/public-key.js'
import { seal, unseal } from '../keys/sealing.js'
import { fromBase64String, parseBase64, toBase64String, toBase64URL } from '../platform/base64.js'
import { randomBytes, zero, type Bytes } from '../platform/bytes.js'
import { blake2b, lock, unlock } from '../platform/symmetric.js'
import { canonical, forbidden, type Content, type SharedDocument } from './format.js'

type Place = Pick<SharedDocument, 'id' | 'version' | 'author'>

export function sealContent(place: Place, plaintext: Bytes, readers: string[]): Content {
  const key = randomBytes(32)
  try {
    return {
      keys: Object.fromEntries(readers.map((reader) => [reader, toBase64String(seal(key, publicKeyFrom(fromBase64String(reader))))])),
      keyHash: commitmentTo(key),
      ciphertext: toBase64String(lock(key, plaintext, contextOf(place)))
    }
  } finally {
    zero(key)
  }
}

export function openContent(place: Place, content: Content, keys: LockKey): Bytes {
  const box = content.keys[stringify(keys)]
  if (!box) throw forbidden('This version was not shared with these keys: they are not a member, or have expired.')
  const key = unseal(fromBase64String(box), keys)
  const ciphertext = parseBase64(content.ciphertext)
  const plaintext = key && ciphertext && commitmentTo(key) === content.keyHash && unlock(key, ciphertext, contextOf(place))
  zero(key)
  if (!plaintext) throw unreadable()
  return plaintext
}

export function unreadable(): VaultError {
  return new VaultError('DECRYPT_FAILED', 'The author of this version encrypted it wrongly. A writer can replace it with updateDocument().')
}

/** Poly1305 doesn't bind a ciphertext to one key. Without this, an author could show members different values. */
function commitmentTo(key: Bytes): string {
  return toBase64URL(blake2b(32, canonical('key'), key))
}

/** Keeps someone from passing off another's ciphertext as their own. */
function contextOf({ id, version, author }: Place): Bytes {
  return canonical('content', id, version, author)
}
