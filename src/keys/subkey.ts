import { deriveKey } from '../engine/symmetric.js'
import { zero, type Bytes } from '../platform/bytes.js'
import { assertUnlocked, type LockKey } from './lock-key.js'

/** Derives a key from the seed for one use, and wipes it afterwards. */
export function withSubkey<T>(keys: LockKey, label: string, use: (key: Bytes) => T): T {
  assertUnlocked(keys)
  const key = deriveKey(keys.iv, label)
  try {
    return use(key)
  } finally {
    zero(key)
  }
}
