// An identity's keys as age writes them (c2sp.org/age).
import { sodium } from '../engine/sodium.js'
import { deriveKey } from '../engine/symmetric.js'
import { checkOptions } from '../platform/arguments.js'
import { zero, type Bytes } from '../platform/bytes.js'
import { toBech32 } from './bech32-keys.js'
import { assertUnlocked, type LockKey, type PublicKey } from './lock-key.js'

/**
 * The secret key for the `age` command, which opens files without this library. The classic one shares
 * its scalar with the signing key: whoever has it can also sign as this identity.
 */
export function exportAgeIdentity(keys: LockKey, options?: { postQuantum?: boolean }): string {
  const { postQuantum } = checkOptions(options, { postQuantum: 'boolean' })
  assertUnlocked(keys)
  const secret = postQuantum ? postQuantumSeed(keys) : new Uint8Array(keys.encSK)
  const text = toBech32(postQuantum ? 'postQuantumIdentity' : 'identity', secret).toUpperCase()
  zero(secret)
  return text
}

export function ageRecipient(keys: PublicKey): string {
  return toBech32('recipient', keys.encPK)
}

export function postQuantumRecipient(keys: LockKey): string {
  const seed = postQuantumSeed(keys)
  const { publicKey, privateKey } = sodium().crypto_kem_xwing_seed_keypair(seed)
  zero(seed, privateKey)
  return toBech32('postQuantumRecipient', publicKey)
}

/** The X-Wing secret. It comes from the seed and not from `encSK`, which a quantum computer could find. */
export function postQuantumSeed(keys: LockKey): Bytes {
  assertUnlocked(keys)
  return deriveKey(keys.iv, 'passkey-vault/v1/age-pq')
}
