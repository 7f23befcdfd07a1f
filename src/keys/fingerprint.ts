import { sha256 } from '@noble/hashes/sha2.js'
import { invalid } from '../errors.js'
import { isObject } from '../platform/arguments.js'
import { parseBase64 } from '../platform/base64.js'
import { concat, isBinary, readUint, viewOf } from '../platform/bytes.js'
import { toUTF8 } from '../platform/text.js'
import type { PublicKey } from './lock-key.js'

/** Six groups of five digits that stand for a public key, for two people to read aloud and compare. It also takes the key's base64. */
export function fingerprint(keys: Pick<PublicKey, 'publicKey'> | string): string {
  const given = isObject(keys) ? keys.publicKey : keys
  const publicKey = isObject(keys) && isBinary(given) ? viewOf(given, 'keys') : parseBase64(given)
  if (publicKey?.length !== 32) throw invalid('keys must be a PublicKey or its base64. importPublicKey() reads other forms.')
  const hash = sha256(concat(toUTF8('passkey-vault/v1/fingerprint'), publicKey))
  return [0, 5, 10, 15, 20, 25].map((at) => String(readUint(hash, at, 5) % 100_000).padStart(5, '0')).join(' ')
}
