import { entropyToMnemonic, mnemonicToEntropy } from '@scure/bip39'
import { wordlist } from '@scure/bip39/wordlists/english.js'
import { VaultError, attempt, invalid } from '../errors.js'
import { assertUnlocked, deriveLockKey, type LockKey } from '../keys/lock-key.js'
import { zero, type Bytes } from '../platform/bytes.js'
import { readWords } from './phrase-layout.js'
import { completeWord, nearWords } from './words.js'

const WORD_COUNT = 24
const MAX_TEXT = 10_000

/** The seed as 24 English BIP-39 words. Whoever reads them has the keys, with no passkey, for good. */
export function toRecoveryPhrase(keys: LockKey): string {
  assertUnlocked(keys)
  return entropyToMnemonic(keys.iv, wordlist)
}

/**
 * Reads a phrase as people save it: in any case, numbered, abbreviated or under a title. The checksum
 * misses one wrong phrase in 256, so compare the public key with a known one where you can.
 */
export async function fromRecoveryPhrase(text: string): Promise<LockKey> {
  const seed = seedFromPhrase(text)
  return deriveLockKey(seed).finally(() => zero(seed))
}

/** Needs no libsodium. The caller wipes the result. */
export function seedFromPhrase(text: unknown): Bytes {
  if (typeof text !== 'string') throw invalid('The recovery phrase must be text.')
  // One character can unfold into 18 when it is normalised.
  if (text.length > MAX_TEXT || text.normalize('NFKC').length > 2 * MAX_TEXT) {
    throw new VaultError('TOO_LARGE', 'This text is far too long for a recovery phrase. Paste only the 24 words.')
  }

  const { typed, misnumbered } = readWords(text, WORD_COUNT)
  const words = typed.map((word, i) => {
    const whole = completeWord(word)
    if (whole) return whole
    const position = i + 1
    throw invalid(`Word ${position} is not a recovery word. Check its spelling.`, { reason: 'word', position, suggestions: nearWords(word) })
  })
  if (words.length !== WORD_COUNT) {
    const hint = misnumbered ? ` Check number ${misnumbered}.` : ''
    throw invalid(`A recovery phrase has ${WORD_COUNT} words, but this has ${words.length}.${hint}`, { reason: 'count', position: misnumbered })
  }
  if (misnumbered) {
    throw invalid(`The numbers do not give an order for the words. Check number ${misnumbered}.`, { reason: 'numbering', position: misnumbered })
  }
  const seed = attempt(() => mnemonicToEntropy(words.join(' '), wordlist))
  if (!seed) throw invalid('The checksum of the phrase fails: a word is wrong, or some are out of order.', { reason: 'checksum' })
  return seed
}
