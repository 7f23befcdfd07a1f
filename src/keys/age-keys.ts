// An identity's keys as age writes them (c2sp.org/age).
import { bech32 } from '@scure/base'
import { attempt } from '../errors.js'
import { checkOptions } from '../platform/arguments.js'
import { zero, type Bytes } from '../platform/bytes.js'
import { sodium } from '../platform/sodium.js'
import { deriveKey } from '../platform/symmetric.js'
import { assertUnlocked, type LockKey, type PublicKey } from './lock-key.js'

/** Each kind's Bech32 prefix and length. */
const KINDS = {
  recipient: ['age', 32],
  postQuantumRecipient: ['age1pq', 1216],
  identity: ['age-secret-key-', 32],
  postQuantumIdentity: ['age-secret-key-pq-', 32]
} as const

type Kind = keyof typeof KINDS

/**
 * The secret key for the `age` command, which opens files without this library. The classic one shares
 * its scalar with the signing key: whoever has it can also sign as this identity.
 */
export function exportAgeIdentity(keys: LockKey, options?: { postQuantum?: boolean }): string {
  const { postQuantum } = checkOptions(options, { postQuantum: 'boolean' })
  assertUnlocked(keys)
  const secret = postQuantum ? postQuantumSeed(keys) : new Uint8Array(keys.encSK)
  const text = encode(postQuantum ? 'postQuantumIdentity' : 'identity', secret).toUpperCase()
  zero(secret)
  return text
}

export function ageRecipient(keys: PublicKey): string {
  return encode('recipient', keys.encPK)
}

export function postQuantumRecipient(keys: LockKey): string {
  const seed = postQuantumSeed(keys)
  const { publicKey, privateKey } = sodium().crypto_kem_xwing_seed_keypair(seed)
  zero(seed, privateKey)
  return encode('postQuantumRecipient', publicKey)
}

/** The X-Wing secret. It comes from the seed and not from `encSK`, which a quantum computer could find. */
export function postQuantumSeed(keys: LockKey): Bytes {
  assertUnlocked(keys)
  return deriveKey(keys.iv, 'passkey-vault/v1/age-pq')
}

export function parseAgeKey(text: string): { kind: Kind, bytes: Bytes } | undefined {
  return attempt(() => {
    const { prefix, words } = bech32.decode(text as `${string}1${string}`, 2048)
    const bytes = bech32.fromWords(words) as Bytes
    const kind = (Object.keys(KINDS) as Kind[]).find((name) => KINDS[name][0] === prefix && KINDS[name][1] === bytes.length)
    return kind && { kind, bytes }
  })
}

function encode(kind: Kind, bytes: Uint8Array): string {
  return bech32.encode(KINDS[kind][0], bech32.toWords(bytes), false)
}
