import { wordlist } from '@scure/bip39/wordlists/english.js'
import { editDistance } from '../platform/spelling.js'

const MAX_SUGGESTIONS = 5

/** The list word that `typed` is, or begins. No two of them share their first four letters. */
export function completeWord(typed: string): string | undefined {
  return wordlist.find((word) => typed.length < 4 ? word === typed : word.startsWith(typed))
}

/** The likeliest words, nearest first. */
export function nearWords(typed: string): string[] {
  const short = typed.slice(0, 12)
  return wordlist
    .map((word) => ({ word, cost: Math.min(editDistance(short, word), word.startsWith(short.slice(0, 4)) ? 2 : Infinity) }))
    .filter(({ cost }) => cost <= 2)
    .sort((a, b) => a.cost - b.cost)
    .slice(0, MAX_SUGGESTIONS)
    .map(({ word }) => word)
}
