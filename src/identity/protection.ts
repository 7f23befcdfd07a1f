// Where the seed lives: in the user handle, or behind the passkey's PRF. docs/formats.md has the layouts.
import { VaultError } from '../errors.js'
import { SEED_BYTES } from '../keys/lock-key.js'
import { fromBase64String, toBase64String } from '../platform/base64.js'
import { concat, randomBytes, readUint, startsWith, writeUint, zero, type Bytes } from '../platform/bytes.js'
import { deriveKey, lock, unlock } from '../platform/symmetric.js'
import { toUTF8 } from '../platform/text.js'

export type Protection = 'handle' | 'prf'

/** Two printable characters are above this, which tells our handles from a site's 34-character user ids. */
export const MAX_SEQ = 0x1fff
export const WRAPPED_SEED_BYTES = 72

const PREFIXES = { derived: [0x00, 0x70, 0x76, 0x01], wrapped: [0x00, 0x70, 0x76, 0x02] }
const PREFIX_BYTES = 4
const SALT_BYTES = 32

/** Its bytes are views of the user handle that was parsed. */
export type Handle =
  | { kind: 'seed', seed: Bytes, seq: number }
  | { kind: 'derived' | 'wrapped', salt: Bytes }

export interface PRFResult {
  credentialID: Bytes
  prfOutput: Bytes | undefined
}

export function prfInput(): Bytes {
  return toUTF8('passkey-vault/v1/prf')
}

export function seedHandle(seed: Uint8Array, seq: number): Bytes {
  return concat(seed, writeUint(seq, 2))
}

export function prfHandle(kind: keyof typeof PREFIXES): Bytes {
  return concat(PREFIXES[kind], randomBytes(SALT_BYTES))
}

/** Any 32 bytes make a valid key, so whatever isn't exactly ours is refused, never padded or hashed to fit. */
export function parseHandle(userHandle: Bytes | undefined): Handle {
  if (userHandle?.length === 0) {
    throw new VaultError('NO_USER_HANDLE', 'The passkey gave no user handle, so it cannot unlock here. Try another browser or passkey.')
  }
  // A buffer that was wiped or never filled would give keys that everyone knows.
  if (userHandle?.length === SEED_BYTES + 2 && userHandle.some(Boolean)) {
    const seq = readUint(userHandle, SEED_BYTES, 2)
    if (seq <= MAX_SEQ) return { kind: 'seed', seed: userHandle.subarray(0, SEED_BYTES), seq }
  }
  for (const kind of ['derived', 'wrapped'] as const) {
    if (userHandle?.length === PREFIX_BYTES + SALT_BYTES && startsWith(userHandle, PREFIXES[kind])) {
      return { kind, salt: userHandle.subarray(PREFIX_BYTES) }
    }
  }
  throw new VaultError('FOREIGN_PASSKEY', 'This passkey holds no vault keys. Choose another one.')
}

/** The seed that a passkey stands for, as a copy that the caller wipes. */
export function seedOf(handle: Handle, result: PRFResult, wrappedSeed: string | undefined): Bytes {
  if (handle.kind === 'seed') return handle.seed.slice()
  if (handle.kind === 'derived') return keyFromPRF(result, handle.salt, 'seed')
  const key = keyFromPRF(result, handle.salt, 'wrap')
  const seed = wrappedSeed && unlock(key, fromBase64String(wrappedSeed), result.credentialID)
  zero(key)
  if (seed) return seed
  throw wrappedSeed
    ? new VaultError('KEY_MISMATCH', 'This passkey does not open its record. Try the device that it was made on, or another passkey.')
    : new VaultError('RECORD_NEEDED', 'This passkey needs its identity record. Restore that with pushLocalIdentity(), or use another passkey.')
}

export function wrapSeed(seed: Uint8Array, salt: Bytes, result: PRFResult): string {
  const key = keyFromPRF(result, salt, 'wrap')
  const wrapped = lock(key, seed, result.credentialID)
  zero(key)
  return toBase64String(wrapped)
}

function keyFromPRF({ prfOutput }: PRFResult, salt: Bytes, purpose: 'seed' | 'wrap'): Bytes {
  if (prfOutput?.length !== 32) {
    throw new VaultError('PRF_UNAVAILABLE', 'This browser or authenticator gave no PRF output. Try another one.')
  }
  return deriveKey(prfOutput, `passkey-vault/v1/${purpose}`, salt)
}
