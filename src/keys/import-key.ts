import { invalid } from '../errors.js'
import { fingerprintOf } from './fingerprint.js'
import { isObject } from '../platform/arguments.js'
import { isBinary, viewOf, type Binary, type Bytes } from '../platform/bytes.js'
import { ready } from '../engine/sodium.js'
import { fromTextFile } from '../platform/text.js'
import { fromBytes, fromJWK, type DecodedKey } from './key-encodings.js'
import { findKey } from './key-text.js'
import type { EncryptionKey, PublicKey } from './lock-key.js'
import { checkedPublicKey } from './public-key.js'

/** A `PublicKey`, or its text in any form. */
export type KeyOrText = Pick<PublicKey, 'publicKey'> | string

/** The `encPK` of each key that came as an SSH line. Its owner may have nothing but `age` and that SSH key. */
export const fromSSHLines = /* @__PURE__ */ new WeakSet<Uint8Array>()

/**
 * Reads an Ed25519 public key: `pvkey`, raw bytes, base64, hex, JWK, SPKI PEM, `did:key` or an `ssh-ed25519` line,
 * also out of a whole message. It shows that the key is well formed, not whose it is.
 */
export async function importPublicKey(key: string | Binary | JsonWebKey): Promise<PublicKey> {
  const decoded = decode(key)
  const publicKey = await checkedPublicKey(ed25519Of(decoded))
  if (decoded.form === 'ssh') fromSSHLines.add(publicKey.encPK)
  return publicKey
}

/**
 * Reads a key that is for encryption only, such as a libsodium server's `crypto_box` key. Bare bytes don't show their
 * kind.
 */
export async function importX25519Key(key: string | Binary | JsonWebKey): Promise<EncryptionKey> {
  const { bytes, type = 'X25519' } = decode(key)
  if (type === 'Ed25519') throw invalid('This key is of type Ed25519. Read it with importPublicKey().')
  if (type !== 'X25519') throw ageRecipient()
  await ready()
  return { encPK: bytes }
}

/** The Ed25519 key that an argument names. It needs no libsodium, and doesn't check that the key is usable. */
export function bytesOfKey(key: unknown, name: string): Bytes {
  const given = isObject(key) ? key.publicKey : key
  if (typeof given === 'string') return ed25519Of(findKey(given))
  if (isObject(key) && isBinary(given) && given.byteLength === 32) return viewOf(given, name)
  throw invalid(`${name} must be a PublicKey, or a public key as text.`)
}

/** Six groups of five digits that stand for a public key, for two people to read aloud and compare. */
export function fingerprint(keys: KeyOrText): string {
  return fingerprintOf(bytesOfKey(keys, 'keys'))
}

function decode(key: unknown): DecodedKey {
  if (typeof key === 'string') return findKey(key)
  if (!isBinary(key)) return fromJWK(key)
  // Bytes are the key itself, or a text file that holds it.
  const bytes = viewOf(key, 'key').slice()
  const text = bytes.length > 32 ? fromTextFile(bytes) : undefined
  return text === undefined ? fromBytes(bytes) : findKey(text)
}

function ed25519Of({ bytes, type = 'Ed25519', form }: DecodedKey): Bytes {
  if (type === 'Ed25519') return bytes
  if (form === 'age') throw ageRecipient()
  throw invalid('This key is of type X25519, which can only be encrypted to. Read it with importX25519Key().')
}

function ageRecipient(): Error {
  return invalid('This is an age recipient, which has no Ed25519 key. encryptFile() takes it as it is.')
}
