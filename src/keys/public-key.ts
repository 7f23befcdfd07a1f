import { attempt, invalid } from '../errors.js'
import { sodium } from '../platform/sodium.js'
import type { PublicKey } from './lock-key.js'

/** The DER that comes before an Ed25519 key in a SubjectPublicKeyInfo (RFC 8410). */
export const ED25519_SPKI = [0x30, 0x2a, 0x30, 0x05, 0x06, 0x03, 0x2b, 0x65, 0x70, 0x03, 0x21, 0x00]

/** Both public keys, from the Ed25519 one. libsodium refuses points that are off the curve or of small order. */
export function publicKeyFrom(publicKey: Uint8Array): PublicKey {
  const { crypto_sign_ed25519_pk_to_curve25519: convert } = sodium()
  const encPK = attempt(() => convert(publicKey))
  if (!encPK) throw invalid('This is not a usable Ed25519 public key: it is a small-order point, or not in the group. Ask for it again.')
  return { publicKey, encPK }
}
