// ChaCha20-Poly1305 with no associated data: the browser's own where there is one, and libsodium's elsewhere.
import { sodium } from '../engine/sodium.js'
import { VaultError, attempt, throwIfOutOfMemory } from '../errors.js'
import { zero, type Bytes } from '../platform/bytes.js'
import { ignore, onAbort } from '../platform/waiting.js'

export const TAG_BYTES = 16
const NAME = 'ChaCha20-Poly1305'

export interface Cipher {
  /** How many chunks are worth having in flight. */
  readonly depth: number
  seal: (nonce: Bytes, plaintext: Bytes) => Promise<Bytes>
  open: (nonce: Bytes, ciphertext: Bytes) => Promise<Bytes | undefined>
}

export function seal(key: Bytes, nonce: Bytes, plaintext: Bytes): Bytes {
  return sodium().crypto_aead_chacha20poly1305_ietf_encrypt(plaintext, null, null, nonce, key) as Bytes
}

export function open(key: Bytes, nonce: Bytes, ciphertext: Bytes): Bytes | undefined {
  return attempt(() => sodium().crypto_aead_chacha20poly1305_ietf_decrypt(null, ciphertext, null, nonce, key) as Bytes)
}

/** Wipes `key` when `done` aborts. From then on, nothing that it gives may be used. */
export async function payloadCipher(key: Bytes, done: AbortSignal): Promise<Cipher> {
  onAbort(done, () => zero(key))
  const importKey = () => crypto.subtle.importKey('raw-secret' as 'raw', key, NAME, false, ['encrypt', 'decrypt'])
  const native = await attempt(importKey)?.catch(ignore)
  if (!native) {
    return {
      depth: 1,
      seal: (nonce, plaintext) => Promise.resolve(seal(key, nonce, plaintext)),
      open: (nonce, ciphertext) => Promise.resolve(open(key, nonce, ciphertext))
    }
  }
  const toBytes = (buffer: ArrayBuffer) => new Uint8Array(buffer)
  return {
    depth: 16,
    seal: (iv, plaintext) => crypto.subtle.encrypt({ name: NAME, iv }, native, plaintext).then(toBytes),
    open: (iv, ciphertext) => crypto.subtle.decrypt({ name: NAME, iv }, native, ciphertext).then(toBytes, unlessForged)
  }
}

/** WebCrypto answers a wrong tag with OperationError. Any other failure says nothing about the file. */
function unlessForged(error: unknown): undefined {
  throwIfOutOfMemory(error)
  if ((error as Error).name === 'OperationError') return undefined
  throw new VaultError('ENGINE_UNAVAILABLE', "The browser's cipher failed. Try again.", { cause: error })
}
