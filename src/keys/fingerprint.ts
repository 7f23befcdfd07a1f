import { sha256 } from '@noble/hashes/sha2.js'
import { concat, readUint } from '../platform/bytes.js'
import { toUTF8 } from '../platform/text.js'

export function fingerprintOf(publicKey: Uint8Array): string {
  const hash = sha256(concat(toUTF8('passkey-vault/v1/fingerprint'), publicKey))
  return [0, 5, 10, 15, 20, 25].map((at) => String(readUint(hash, at, 5) % 100_000).padStart(5, '0')).join(' ')
}
