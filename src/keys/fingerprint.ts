import { sha256 } from '@noble/hashes/sha2.js'
import { concat, readUint } from '../platform/bytes.js'
import { toUTF8 } from '../platform/text.js'
import { bytesOfKey, type KeyOrText } from './import-key.js'

/** Six groups of five digits that stand for a public key, for two people to read aloud and compare. */
export function fingerprint(keys: KeyOrText): string {
  return fingerprintOf(bytesOfKey(keys, 'keys'))
}

export function fingerprintOf(publicKey: Uint8Array): string {
  const hash = sha256(concat(toUTF8('passkey-vault/v1/fingerprint'), publicKey))
  return [0, 5, 10, 15, 20, 25].map((at) => String(readUint(hash, at, 5) % 100_000).padStart(5, '0')).join(' ')
}
