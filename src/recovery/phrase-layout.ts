// Finds the words of a phrase, in order, among the titles, numbers and invisible characters around them.
import { completeWord } from './words.js'

/** Zero-width spaces and joiners, soft hyphens and byte-order marks. */
const INVISIBLE = /\p{Cf}/gu
/** A number, or a word. A digit inside a word is a typing error, and stays in it. */
const TOKEN = /\d+|\p{L}(?:[\p{L}\p{M}\p{Cf}]|\d(?=\p{L}))*/gu

interface Line {
  words: string[]
  numbers: number[]
  /** It ends in a colon, or is a Markdown heading. */
  marked: boolean
}

export interface Reading {
  typed: string[]
  /** The first number that is missing or repeated, if the words are numbered. */
  misnumbered?: number
}

export function readWords(text: string, expected: number): Reading {
  const lines = text.normalize('NFKC').toLowerCase()
    // What is left of a UTF-16 file that was read as UTF-8.
    .replaceAll('\0', '')
    // "Word 1: …", where "word" would otherwise count: it is on the list.
    .replace(/\bword ?#?(\d+) ?[:=]/g, '$1.')
    // A title may share its line with the first words.
    .replace(/^([^:\r\n]*[\p{L})] ?:)/u, '$1\n')
    .split(/[\n\r\u2028\u2029]/)
    .map(readLine)
    .filter(({ words, numbers }) => words.length + numbers.length > 0)
  const body = withoutTitle(lines, expected)
  return inOrder(body.flatMap((line) => line.words), body.flatMap((line) => line.numbers))
}

function readLine(text: string): Line {
  const tokens: string[] = text.match(TOKEN) ?? []
  const isNumber = (token: string) => /^\d/.test(token)
  return {
    numbers: tokens.filter(isNumber).map(Number),
    words: tokens.filter((token) => !isNumber(token)).flatMap(splitToken),
    marked: /\p{L}.*:\s*$|^\s*#+ /u.test(text)
  }
}

/** An invisible character may be inside a word, or be all that stands between two. */
function splitToken(token: string): string[] {
  const joined = token.replace(INVISIBLE, '')
  const parts = token.split(INVISIBLE).filter(Boolean)
  return completeWord(joined) || parts.filter(completeWord).length < Math.max(2, parts.length / 2) ? [joined] : parts
}

/** Drops as many leading lines as bring the count nearest to a whole phrase, if each of them looks like a title. */
function withoutTitle(lines: Line[], expected: number): Line[] {
  const miss = (body: Line[]) => Math.abs(body.reduce((count, line) => count + line.words.length, 0) - expected)
  let best = lines
  for (const [i, line] of lines.entries()) {
    const rest = lines.slice(i + 1)
    if (!rest[0] || !looksLikeTitle(line, rest[0])) break
    if (line.marked || miss(rest) <= miss(best)) best = rest
  }
  return best
}

/** "Secret phrase" is two list words. But a row like the next one is part of the phrase, even if that makes too many. */
function looksLikeTitle({ marked, words, numbers }: Line, next: Line): boolean {
  if (marked || !words.every(completeWord)) return true
  // A date, unless it is where the numbering starts.
  if (words.length === 0) return (numbers[0] as number) > 1
  return words.length !== next.words.length || numbers.length !== next.numbers.length
}

/** With a number for each word, the numbers give the order, as a sheet in columns is copied row by row. */
function inOrder(words: string[], numbers: number[]): Reading {
  // Rows may be numbered, or a date may be near. Numbers that only rise leave the order as it is.
  if (numbers.length !== words.length) {
    const rising = numbers.every((number, i) => number > (numbers[i - 1] ?? -1))
    return { typed: words, misnumbered: rising || numbers.length < words.length / 2 ? undefined : firstGap(numbers) }
  }
  const typed = words.map((word, i) => ({ word, number: numbers[i] as number })).sort((a, b) => a.number - b.number).map(({ word }) => word)
  return { typed, misnumbered: firstGap(numbers) }
}

function firstGap(numbers: number[]): number | undefined {
  const first = numbers.includes(0) ? 0 : 1
  const gap = [...numbers].sort((a, b) => a - b).findIndex((number, i) => number !== first + i)
  return gap < 0 ? undefined : gap + 1
}
