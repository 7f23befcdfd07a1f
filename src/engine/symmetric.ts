import { hkdf } from '@noble/hashes/hkdf.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { attempt } from '../errors.js'
import { concat, randomBytes, type Bytes } from '../platform/bytes.js'
import { toUTF8 } from '../platform/text.js'
import { sodium } from './sodium.js'

const NONCE_BYTES = 24

/** 32 bytes of HKDF-SHA-256. */
export function deriveKey(secret: Uint8Array, info: string, salt?: Uint8Array): Bytes {
  return hkdf(sha256, secret, salt, toUTF8(info), 32)
}

export function blake2b(length: number, data: Uint8Array, key: Uint8Array | null = null): Bytes {
  return sodium().crypto_generichash(length, data, key) as Bytes
}

/**
 * After any `prefix`, a random nonce, then XChaCha20-Poly1305 of `plaintext`. It opens only with the same `context`.
 */
export function lock(key: Uint8Array, plaintext: Uint8Array, context: Uint8Array, prefix: number[] = []): Bytes {
  const nonce = randomBytes(NONCE_BYTES)
  const box = sodium().crypto_aead_xchacha20poly1305_ietf_encrypt(plaintext, context, null, nonce, key)
  return concat(prefix, nonce, box)
}

/** Undefined for a wrong key, a wrong context or damage. */
export function unlock(key: Uint8Array, box: Uint8Array, context: Uint8Array): Bytes | undefined {
  const { crypto_aead_xchacha20poly1305_ietf_decrypt: open } = sodium()
  return attempt(() => open(null, box.subarray(NONCE_BYTES), context, box.subarray(0, NONCE_BYTES), key) as Bytes)
}
