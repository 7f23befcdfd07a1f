// From pasted text to the seed of the recovery phrase in it.
import { mnemonicToEntropy } from '@scure/bip39'
import { wordlist } from '@scure/bip39/wordlists/english.js'
import { VaultError, attempt, invalid } from '../errors.js'
import { bech32KeysIn } from '../keys/bech32-keys.js'
import { fingerprintOf } from '../keys/fingerprint.js'
import { bytesOfKey, type KeyOrText } from '../keys/key-argument.js'
import { deriveLockKey, wipe, type LockKey } from '../keys/lock-key.js'
import { checkedPublicKey } from '../keys/public-key.js'
import { checkLength, onlyOne, plainText } from '../pasted/text.js'
import { equal, zero, type Bytes } from '../platform/bytes.js'
import { ignore } from '../platform/waiting.js'
import { refuseSecondPhrase, refuseStrayEdge } from './phrase-doubts.js'
import { numberedPhrase, numberedReadings } from './phrase-numbered.js'
import { plainPhrases, plainReadings } from './phrase-plain.js'
import { phraseText, tokensOf, type Token } from './phrase-tokens.js'
import { wholeText, type Reading } from './phrase-whole.js'
import { WORD_COUNT, completeWord, nearWords } from './words.js'

const PLURAL = 'recovery phrases'

/** For keys that are recovered with no phrase. */
export function checkOwner(keys: LockKey, owner: KeyOrText): void {
  if (equal(bytesOfKey(owner, 'options.owner'), bytesOfKey(keys, 'keys'))) return
  throw new VaultError('KEY_MISMATCH', "These are another identity's keys.")
}

/**
 * A reading is chosen by a public key, or else by layout. Trying checksums would now and then give a stranger's keys.
 * With no public key it needs no libsodium. The caller wipes the result.
 */
export async function seedFromPhrase(pasted: unknown, owner?: KeyOrText): Promise<Bytes> {
  if (typeof pasted !== 'string') throw invalid('The recovery phrase must be text.')
  checkLength(pasted, 'a recovery phrase')
  // One character can unfold into 18.
  checkLength(pasted.normalize('NFKC'), 'a recovery phrase')
  const text = phraseText(pasted)
  const tokens = tokensOf(text)
  const owners = owner === undefined
    ? await fingerprintsIn(pasted)
    : [fingerprintOf(bytesOfKey(owner, 'options.owner'))]
  if (owners.length === 0) {
    const reading = byLayout(text, tokens)
    zero(seedOf(reading))
    refuseSecondPhrase(tokens, reading.typed)
    refuseStrayEdge(tokens, reading.typed)
    return seedOf(reading)
  }

  const readings = [...numberedReadings(tokens), ...plainReadings(tokens), wholeText(text).typed]
  const owned = await byOwner(readings, owners)
  // A key in the text may be as old as the phrase beside it.
  if (owned && owner === undefined) refuseSecondPhrase(tokens, owned)
  if (owned) return seedOf({ typed: owned })
  zero(seedOf(byLayout(text, tokens)))
  throw new VaultError('KEY_MISMATCH', owner === undefined
    ? "The words do not give the public key that is written with them. Check each word, " +
      "or leave that key out if it is someone else's."
    : "These words give another identity's keys. Check each word, and whose phrase it is.")
}

function byLayout(text: string, tokens: Token[]): Reading {
  const numbered = numberedPhrase(tokens)
  const typed = onlyOne([...numbered ? [numbered] : [], ...plainPhrases(tokens)], PLURAL)
  return typed ? { typed } : wholeText(text)
}

async function byOwner(readings: string[][], owners: string[]): Promise<string[] | undefined> {
  const owned: string[][] = []
  for (const phrase of new Set(readings.map((words) => words.map(completeWord).join(' ')))) {
    const seed = attempt(() => mnemonicToEntropy(phrase, wordlist))
    const keys = seed && await deriveLockKey(seed).finally(() => zero(seed))
    if (!keys) continue
    wipe(keys)
    if (owners.includes(fingerprintOf(keys.publicKey))) owned.push(phrase.split(' '))
  }
  return onlyOne(owned, PLURAL)
}

/**
 * Of the identities that a recovery sheet names, by a public key or by its fingerprint. One in a mail's signature is
 * the sender's.
 */
async function fingerprintsIn(pasted: string): Promise<string[]> {
  const plain = plainText(pasted).replace(/\n-- ?\n[^]*/, '')
  const checked = bech32KeysIn(plain).keys.flatMap((key) => key?.kind === 'publicKey' ? { publicKey: key.bytes } : [])
  const base64 = [...new Set(plain.match(/(?<![\w+/])[\w+/]{43}=/g))].slice(0, 16)
  const check = async (text: string) => checkedPublicKey(bytesOfKey(text, 'key'))
  const usable = await Promise.all(base64.map((text) => check(text).catch(ignore)))
  const written = Array.from(plain.matchAll(/(?<!\d)\d{5}(?:\s+\d{5}){5}(?!\d)/g),
    ([digits]) => digits.replace(/\s+/g, ' '))
  return [...[...checked, ...usable].flatMap((key) => key ? fingerprintOf(key.publicKey) : []), ...written]
}

function seedOf({ typed, misnumbered }: Reading): Bytes {
  const words = typed.map(completeWord)
  const position = words.indexOf(undefined) + 1
  if (position && typed.length >= WORD_COUNT / 2 && words.filter(Boolean).length < typed.length / 3) {
    const advice = 'A phrase in another language, or one that a browser has translated, cannot be read.'
    throw invalid(`Many of these words are not on the English list. ${advice}`,
      { reason: 'word', position, suggestions: [] })
  }
  if (position) {
    const suggestions = nearWords(typed[position - 1] as string)
    throw invalid(`Word ${position} is not a recovery word. Check its spelling.`,
      { reason: 'word', position, suggestions })
  }
  if (words.length !== WORD_COUNT) {
    const hint = misnumbered ? ` Check number ${misnumbered}.` : ''
    const message = `A recovery phrase has ${WORD_COUNT} words, but this has ${words.length}.${hint}`
    throw invalid(message, { reason: 'count', position: misnumbered })
  }
  if (misnumbered) {
    const message = `The numbers do not give an order for the words. Check number ${misnumbered}.`
    throw invalid(message, { reason: 'numbering', position: misnumbered })
  }
  const seed = attempt(() => mnemonicToEntropy(words.join(' '), wordlist))
  if (!seed) {
    throw invalid('The checksum of the phrase fails: a word is wrong, or some are out of order.',
      { reason: 'checksum' })
  }
  return seed
}
