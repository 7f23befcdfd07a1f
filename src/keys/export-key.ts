import { base58 } from '@scure/base'
import { VaultError, invalid } from '../errors.js'
import { toBase64String, toBase64URL } from '../platform/base64.js'
import { concat, zero } from '../platform/bytes.js'
import { ageRecipient, postQuantumRecipient } from './age-keys.js'
import { toBech32 } from './bech32-keys.js'
import { assertPublicKey, assertUnlocked, type LockKey, type PublicKey } from './lock-key.js'
import { ED25519_MULTICODEC, ED25519_SPKI, ED25519_SSH } from './public-key.js'

/** The DER that comes before an Ed25519 seed in PKCS #8 (RFC 8410). */
const ED25519_PKCS8 = [0x30, 0x2e, 0x02, 0x01, 0x00, 0x30, 0x05, 0x06, 0x03, 0x2b, 0x65, 0x70, 0x04, 0x22, 0x04, 0x20]

export type PublicKeyFormat = 'base64' | 'pvkey' | 'jwk' | 'pem' | 'did' | 'ssh' | 'age' | 'age-pq'
type JWK = { kty: 'OKP', crv: 'Ed25519', x: string }

/**
 * The public key as text. Hand `'pvkey'` to people: it has a checksum, so a slip can't turn it into another key.
 * `'age-pq'` follows from the seed, so only a `LockKey` can give it.
 */
export function exportPublicKey(keys: PublicKey, format: 'jwk'): JWK
export function exportPublicKey(keys: LockKey, format: 'age-pq'): string
export function exportPublicKey(keys: PublicKey, format?: Exclude<PublicKeyFormat, 'jwk' | 'age-pq'>): string
export function exportPublicKey(keys: LockKey, format: PublicKeyFormat): string | JWK
export function exportPublicKey(keys: PublicKey, format: PublicKeyFormat = 'base64'): string | JWK {
  assertPublicKey(keys, 'keys')
  const { publicKey } = keys
  switch (format) {
    case 'base64': return toBase64String(publicKey)
    case 'pvkey': return toBech32('publicKey', publicKey)
    case 'jwk': return { kty: 'OKP', crv: 'Ed25519', x: toBase64URL(publicKey) }
    case 'pem': return pemOf(concat(ED25519_SPKI, publicKey))
    case 'did': return `did:key:z${base58.encode(concat(ED25519_MULTICODEC, publicKey))}`
    case 'ssh': return `ssh-ed25519 ${toBase64String(concat(ED25519_SSH, publicKey))}`
    case 'age': return ageRecipient(keys)
    case 'age-pq': return postQuantumRecipient(keys as LockKey)
    default: throw invalid("format must be one of 'base64', 'pvkey', 'jwk', 'pem', 'did', 'ssh', 'age', 'age-pq'.")
  }
}

/** The signing keys for WebCrypto and jose. The private half can't be read back, and `wipe` doesn't reach it. */
export async function toCryptoKeys(keys: LockKey): Promise<CryptoKeyPair> {
  assertUnlocked(keys)
  const pkcs8 = concat(ED25519_PKCS8, keys.iv)
  try {
    const [privateKey, publicKey] = await Promise.all([
      crypto.subtle.importKey('pkcs8', pkcs8, 'Ed25519', false, ['sign']),
      crypto.subtle.importKey('raw', new Uint8Array(keys.publicKey), 'Ed25519', true, ['verify'])
    ])
    return { privateKey, publicKey }
  } catch (cause) {
    throw new VaultError('UNSUPPORTED', 'WebCrypto has no Ed25519 here. Use signData() instead.', { cause })
  } finally {
    zero(pkcs8)
  }
}

function pemOf(spki: Uint8Array): string {
  return `-----BEGIN PUBLIC KEY-----\n${toBase64String(spki)}\n-----END PUBLIC KEY-----\n`
}
