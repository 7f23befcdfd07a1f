import { entropyToMnemonic } from '@scure/bip39'
import { wordlist } from '@scure/bip39/wordlists/english.js'
import type { KeyOrText } from '../keys/key-argument.js'
import { assertUnlocked, deriveLockKey, type LockKey } from '../keys/lock-key.js'
import { checkOptions } from '../platform/arguments.js'
import { zero } from '../platform/bytes.js'
import { seedFromPhrase } from './phrase-reader.js'

export interface PhraseOptions {
  /** Whose phrase this must be. Pass it where you can: the phrase's own checksum misses one slip in 256. */
  owner?: KeyOrText
}

/** The seed as 24 English BIP-39 words. Whoever reads them has the keys, with no passkey, for good. */
export function toRecoveryPhrase(keys: LockKey): string {
  assertUnlocked(keys)
  return entropyToMnemonic(keys.iv, wordlist)
}

/** Reads a phrase as people save it: in any case, numbered, abbreviated, or inside a message or a printed sheet. */
export function fromRecoveryPhrase(text: string, options?: PhraseOptions): Promise<LockKey>
export function fromRecoveryPhrase(text: string): Promise<LockKey>
export async function fromRecoveryPhrase(text: string, options?: PhraseOptions): Promise<LockKey> {
  // In `phrases.map(fromRecoveryPhrase)`, the second argument is an index.
  const { owner } = checkOptions(typeof options === 'number' ? undefined : options, { owner: 'any' })
  const seed = await seedFromPhrase(text, owner)
  return deriveLockKey(seed).finally(() => zero(seed))
}
