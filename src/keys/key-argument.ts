// A public key as an app passes it, in any form.
import { invalid } from '../errors.js'
import { isObject } from '../platform/arguments.js'
import { isBinary, viewOf, type Bytes } from '../platform/bytes.js'
import { fromTextFile } from '../platform/text.js'
import { fromBytes, fromJWK, type DecodedKey } from './key-encodings.js'
import { findKey } from './key-text.js'
import type { PublicKey } from './lock-key.js'

/** A `PublicKey`, or its text in any form. */
export type KeyOrText = Pick<PublicKey, 'publicKey'> | string

/** The Ed25519 key that an argument names. It needs no libsodium, and doesn't check that the key is usable. */
export function bytesOfKey(key: unknown, name: string): Bytes {
  const given = isObject(key) ? key.publicKey : key
  if (typeof given === 'string') return ed25519Of(findKey(given))
  if (isObject(key) && isBinary(given) && given.byteLength === 32) return viewOf(given, name)
  throw invalid(`${name} must be a PublicKey, or a public key as text.`)
}

export function decode(key: unknown): DecodedKey {
  if (typeof key === 'string') return findKey(key)
  if (!isBinary(key)) return fromJWK(key)
  // Bytes are the key itself, or a text file that holds it.
  const bytes = viewOf(key, 'key').slice()
  const text = bytes.length > 32 ? fromTextFile(bytes) : undefined
  return text === undefined ? fromBytes(bytes) : findKey(text)
}

export function ed25519Of({ bytes, type = 'Ed25519', form }: DecodedKey): Bytes {
  if (type === 'Ed25519') return bytes
  if (form === 'age') throw ageRecipient()
  throw invalid('This key is of type X25519, which can only be encrypted to. Read it with importX25519Key().')
}

export function ageRecipient(): Error {
  return invalid('This is an age recipient, which has no Ed25519 key. encryptFile() takes it as it is.')
}
