// From a passkey's user handle and PRF output to its seed.
import { bytesToHex } from '@noble/hashes/utils.js'
import { deriveKey, lock, unlock } from '../engine/symmetric.js'
import { VaultError } from '../errors.js'
import { fromBase64String, toBase64String } from '../platform/base64.js'
import { zero, type Bytes } from '../platform/bytes.js'
import type { Handle } from './user-handle.js'

export interface PRFResult {
  credentialID: Bytes
  prfOutput: Bytes | undefined
}

/**
 * The seed that a passkey stands for, as a copy that the caller wipes. Undefined if it opens none of `wrappedSeeds`.
 */
export function seedOf(
  handle: Handle,
  result: PRFResult,
  wrappedSeeds: readonly string[]
): { seed: Bytes, wrappedSeed?: string } | undefined {
  if (handle.kind === 'seed') return { seed: handle.seed.slice() }
  if (handle.kind === 'derived') return { seed: keyFromPRF(result, handle.salt, 'seed') }
  const key = keyFromPRF(result, handle.salt, 'wrap')
  try {
    for (const wrappedSeed of wrappedSeeds) {
      const seed = unlock(key, fromBase64String(wrappedSeed), result.credentialID)
      if (seed) return { seed, wrappedSeed }
    }
    return undefined
  } finally {
    zero(key)
  }
}

/** It follows from the PRF output alone, so a wrapped passkey finds it on a blank device. */
export function lockerOf(handle: Handle, result: PRFResult): string | undefined {
  return handle.kind === 'wrapped' ? bytesToHex(keyFromPRF(result, handle.salt, 'locker')) : undefined
}

export function wrapSeed(seed: Uint8Array, salt: Bytes, result: PRFResult): string {
  const key = keyFromPRF(result, salt, 'wrap')
  const wrapped = lock(key, seed, result.credentialID)
  zero(key)
  return toBase64String(wrapped)
}

function keyFromPRF({ prfOutput }: PRFResult, salt: Bytes, purpose: 'seed' | 'wrap' | 'locker'): Bytes {
  if (prfOutput?.length !== 32) {
    throw new VaultError('PRF_UNAVAILABLE', 'This browser or authenticator gave no PRF output. Try another one.')
  }
  return deriveKey(prfOutput, `passkey-vault/v1/${purpose}`, salt)
}
