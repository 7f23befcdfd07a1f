import { wordlist } from '@scure/bip39/wordlists/english.js'
import { editDistance } from '../platform/spelling.js'

export const WORD_COUNT = 24
const MAX_SUGGESTIONS = 5

/** List words that people also write in a title or a note beside a phrase. */
export const NOTE_WORDS = [
  'code', 'copy', 'hello', 'keep', 'key', 'list', 'love', 'note', 'paper', 'phrase', 'please', 'safe', 'secret', 'seed',
  'this', 'vault', 'word'
]

let byStart: Map<string, string> | undefined

/** The list word that `typed` is, or begins. No two of them share their first four letters. */
export function completeWord(typed: string): string | undefined {
  byStart ??= new Map(wordlist.map((word) => [word.slice(0, 4), word]))
  const word = byStart.get(typed.slice(0, 4))
  return word?.startsWith(typed) ? word : undefined
}

/** The likeliest words, nearest first. */
export function nearWords(typed: string): string[] {
  const short = typed.slice(0, 12)
  const costOf = (word: string) => Math.min(editDistance(short, word), word.startsWith(short.slice(0, 4)) ? 2 : 3)
  return wordlist
    .map((word) => ({ word, cost: costOf(word) }))
    .filter(({ cost }) => cost <= 2)
    .sort((a, b) => a.cost - b.cost)
    .slice(0, MAX_SUGGESTIONS)
    .map(({ word }) => word)
}
