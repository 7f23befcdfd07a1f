// Takes all of a text but its title for the phrase. This is the reading that an error describes.
import { tokensOf } from './phrase-tokens.js'
import { NOTE_WORDS, WORD_COUNT, completeWord } from './words.js'

interface Line {
  words: string[]
  numbers: number[]
  /** It ends in a colon, or is a Markdown heading. */
  marked: boolean
  isCapital: boolean
}

export interface Reading {
  typed: string[]
  /** The first number that is missing or repeated, if the words are numbered. */
  misnumbered?: number
}

export function wholeText(text: string): Reading {
  // A title may share its line with the first words.
  const titled = text.replace(/^(?=[^:\n]*?\p{L})([^:\n]*):/u, '$1:\n').replace(/^([^-–\n]+) [-–] (?=[^-–]+$)/, '$1:\n')
  const lines = titled.split('\n').map(readLine).filter(({ words, numbers }) => words.length + numbers.length > 0)
  const last = lines.at(-1)
  const body = withoutTitle(last && isSignOff(last, lines) ? lines.slice(0, -1) : lines)
  return inOrder(body.flatMap((line) => line.words), body.flatMap((line) => line.numbers))
}

function readLine(text: string): Line {
  const tokens = tokensOf(text)
  const values = tokens.map(({ value }) => value)
  return {
    isCapital: tokens[0]?.isCapital ?? false,
    numbers: values.filter((value) => typeof value === 'number'),
    words: values.filter((value) => typeof value === 'string'),
    marked: /^\s*#+ /.test(text) || (text.trimEnd().endsWith(':') && /\p{L}/u.test(text))
  }
}

/** "Secret phrase" above, or "keep safe" below, must not make up for words that are missing. */
function isNote({ words, numbers }: Line, beside: Line | undefined): boolean {
  if (!beside?.words.length) return false
  const differs = beside.words.length !== words.length || beside.numbers.length > 0
  return differs && numbers.length === 0 && words.every((word) => NOTE_WORDS.includes(word))
}

function isSignOff(last: Line, lines: Line[]): boolean {
  const isOnlyCapital = last.isCapital && lines.length > 1 && lines.slice(1, -1).every(({ isCapital }) => !isCapital)
  if (isOnlyCapital && last.words.length <= 2 && last.numbers.length === 0) return true
  return last.words.length > 1 && isNote(last, lines.at(-2))
}

/** Drops as many leading lines as bring the count nearest to a whole phrase, if each of them looks like a title. */
function withoutTitle(lines: Line[]): Line[] {
  let count = lines.reduce((sum, { words }) => sum + words.length, 0)
  let best = { start: 0, miss: Math.abs(count - WORD_COUNT) }
  for (const [i, line] of lines.entries()) {
    const next = lines[i + 1]
    if (!next || !looksLikeTitle(line, next)) break
    const miss = Math.abs((count -= line.words.length) - WORD_COUNT)
    if (line.marked || isNote(line, next) || miss <= best.miss) best = { start: i + 1, miss }
  }
  return lines.slice(best.start)
}

/** A title can be all list words. But a row like the next one is part of the phrase, even if that makes too many. */
function looksLikeTitle({ marked, words, numbers, isCapital }: Line, next: Line): boolean {
  if (isCapital && !next.isCapital && words.every((word) => NOTE_WORDS.includes(word))) return true
  if (marked || !words.every(completeWord)) return true
  // A date, unless it is where the numbering starts.
  if (words.length === 0) return (numbers[0] as number) > 1
  return words.length !== next.words.length || numbers.length !== next.numbers.length
}

/** With a number for each word, the numbers give the order, as a sheet in columns is copied row by row. */
function inOrder(words: string[], numbers: number[]): Reading {
  // Markdown lets every item be "1.".
  if (new Set(numbers).size === 1) return { typed: words }
  if (numbers.length === words.length) {
    const pairs = words.map((word, i) => ({ word, number: numbers[i] as number }))
    const typed = pairs.sort((a, b) => a.number - b.number).map(({ word }) => word)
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
