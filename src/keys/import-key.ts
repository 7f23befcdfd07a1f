import { ready } from '../engine/sodium.js'
import { invalid } from '../errors.js'
import type { Binary } from '../platform/bytes.js'
import { fingerprintOf } from './fingerprint.js'
import { ageRecipient, bytesOfKey, decode, ed25519Of, type KeyOrText } from './key-argument.js'
import type { EncryptionKey, PublicKey } from './lock-key.js'
import { checkedPublicKey } from './public-key.js'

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

/** Six groups of five digits that stand for a public key, for two people to read aloud and compare. */
export function fingerprint(keys: KeyOrText): string {
  return fingerprintOf(bytesOfKey(keys, 'keys'))
}
