import { isReady, readyIfAble, sodium } from '../engine/sodium.js'
import { attempt, invalid } from '../errors.js'
import { loadChunk } from '../platform/chunks.js'
import type { PublicKey } from './lock-key.js'

/** The DER that comes before an Ed25519 key in a SubjectPublicKeyInfo (RFC 8410). */
export const ED25519_SPKI = [0x30, 0x2a, 0x30, 0x05, 0x06, 0x03, 0x2b, 0x65, 0x70, 0x03, 0x21, 0x00]
/** What comes before one in SSH's wire format: "ssh-ed25519" and two lengths (RFC 8709). */
export const ED25519_SSH = [0, 0, 0, 11, 0x73, 0x73, 0x68, 0x2d, 0x65, 0x64, 0x32, 0x35, 0x35, 0x31, 0x39, 0, 0, 0, 32]
/** And in a did:key. */
export const ED25519_MULTICODEC = [0xed, 0x01]

/** Both public keys, from the Ed25519 one. libsodium refuses points that are off the curve or of small order. */
export function publicKeyFrom(publicKey: Uint8Array): PublicKey {
  const { crypto_sign_ed25519_pk_to_curve25519: convert } = sodium()
  return usable(publicKey, attempt(() => convert(publicKey)))
}

/** The same, also where libsodium can't run. */
export async function checkedPublicKey(publicKey: Uint8Array): Promise<PublicKey> {
  await readyIfAble()
  if (isReady()) return publicKeyFrom(publicKey)
  return usable(publicKey, (await loadChunk(import('./curve.js'))).toX25519(publicKey))
}

function usable(publicKey: Uint8Array, encPK: Uint8Array | undefined): PublicKey {
  if (encPK) return { publicKey, encPK }
  const advice = 'If it is an X25519 key, read it with importX25519Key(). Otherwise ask for it again.'
  throw invalid(`This is not a usable Ed25519 public key: it is a small-order point, or not in the group. ${advice}`)
}
