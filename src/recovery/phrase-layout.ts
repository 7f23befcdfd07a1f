// Finds the words of a phrase, in order, among the titles, numbers and invisible characters around them.
import { completeWord } from './words.js'

/** Zero-width spaces and joiners, soft hyphens and byte-order marks. */
const INVISIBLE = /\p{Cf}/gu
/** A number, or a word. A digit inside a word is a typing error, and stays in it. */
const TOKEN = /\d+|\p{L}(?:[\p{L}\p{M}\p{Cf}]|\d(?=\p{L}))*/gu
const LABEL = /\bword ?#?(?=\d)/g

interface Line {
  tokens: (string | number)[]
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

/** Takes a whole phrase out of any text around it. Failing that, it gives its best reading, for an error to describe. */
export function readWords(text: string, expected: number): Reading {
  const lines = tidy(text, expected).split(/\r\n|[\n\r\u2028\u2029]/).map(readLine)
  const whole = numberedPhrase(lines, expected) ?? plainPhrase(lines, expected)
  if (whole) return { typed: whole }
  const body = withoutTitle(lines.filter(({ tokens }) => tokens.length > 0), expected)
  return inOrder(body.flatMap((line) => line.words), body.flatMap((line) => line.numbers))
}

function tidy(typed: string, expected: number): string {
  // NULs are what is left of a UTF-16 file that was read as UTF-8.
  let text = typed.normalize('NFKC').toLowerCase().replace(/\0|```\w*$/gm, '')
  // "Word 1", "Word 2" and so on. One alone is the list's own "word".
  if ((text.match(LABEL)?.length ?? 0) > expected / 2) text = text.replace(LABEL, '')
  // A title may share its line with the first words.
  return text.replace(/^(?=[^:\r\n]*?\p{L})([^:\r\n]*):/u, '$1:\n').replace(/^([^-–\r\n]+) [-–] (?=[^-–]+$)/, '$1:\n')
}

function readLine(text: string): Line {
  const tokens = [...text.match(TOKEN) ?? []].flatMap((token): Line['tokens'] => /^\d/.test(token) ? [Number(token)] : splitToken(token))
  return {
    tokens,
    numbers: tokens.filter((token) => typeof token === 'number'),
    words: tokens.filter((token) => typeof token === 'string'),
    marked: /^\s*#+ /.test(text) || (text.trimEnd().endsWith(':') && /\p{L}/u.test(text))
  }
}

/** An invisible character may be inside a word, or be all that stands between two. */
function splitToken(token: string): string[] {
  const joined = token.replace(INVISIBLE, '')
  const parts = token.split(INVISIBLE).filter(Boolean)
  return completeWord(joined) || parts.filter(completeWord).length < Math.max(2, parts.length / 2) ? [joined] : parts
}

/** Each number, and not the one past the last, is followed by exactly one list word. */
function numberedPhrase(lines: Line[], expected: number): string[] | undefined {
  const tokens = lines.flatMap((line) => line.tokens)
  const after = (number: number) => tokens.filter((token, i): token is string => tokens[i - 1] === number && typeof token === 'string' && Boolean(completeWord(token)))
  const found = Array.from({ length: expected }, (_, i) => after(i + 1))
  return found.every(({ length }) => length === 1) && after(expected + 1).length === 0 ? found.flat() : undefined
}

/** One block of lines has only list words, and just enough of them. */
function plainPhrase(lines: Line[], expected: number): string[] | undefined {
  const blocks: string[][] = [[]]
  for (const { words, numbers, marked } of lines) {
    if (words.length > 0 && numbers.length === 0 && !marked && words.every(completeWord)) blocks.at(-1)?.push(...words)
    else blocks.push([])
  }
  const whole = blocks.filter(({ length }) => length === expected)
  return whole.length === 1 ? whole[0] : undefined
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
  if (numbers.length === words.length) {
    const typed = words.map((word, i) => ({ word, number: numbers[i] as number })).sort((a, b) => a.number - b.number).map(({ word }) => word)
    return { typed, misnumbered: firstGap(numbers) }
  }
  // Rows may be numbered, or a date may be near. Numbers that only rise leave the order as it is.
  const harmless = numbers.length < words.length / 2 || numbers.every((number, i) => number > (numbers[i - 1] ?? -1))
  return { typed: words, misnumbered: harmless ? undefined : firstGap(numbers) ?? numbers.length + 1 }
}

function firstGap(numbers: number[]): number | undefined {
  const first = numbers.includes(0) ? 0 : 1
  const gap = [...numbers].sort((a, b) => a - b).findIndex((number, i) => number !== first + i)
  return gap < 0 ? undefined : gap + 1
}
