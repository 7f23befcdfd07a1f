import { wordlist } from '@scure/bip39/wordlists/english.js'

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

/** Counts insertions, deletions, changes and swaps of neighbours. */
function editDistance(a: string, b: string): number {
  const table: number[][] = []
  const at = (i: number, j: number) => table[i]?.[j] ?? Infinity
  for (let i = 0; i <= a.length; i++) {
    const row: number[] = table[i] = []
    for (let j = 0; j <= b.length; j++) {
      const swapped = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1]
      row[j] = i === 0 || j === 0 ? i + j : Math.min(
        at(i - 1, j) + 1,
        at(i, j - 1) + 1,
        at(i - 1, j - 1) + (a[i - 1] === b[j - 1] ? 0 : 1),
        swapped ? at(i - 2, j - 2) + 1 : Infinity
      )
    }
  }
  return at(a.length, b.length)
}
