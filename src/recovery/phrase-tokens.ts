// Cuts the text around a phrase into words and numbers, and keeps what stands between them.
import { invalid } from '../errors.js'
import { numberedText } from '../pasted/text.js'
import { WORD_COUNT, completeWord } from './words.js'

/** Stands for every invisible character. */
const HIDDEN = '\u200b'
/** A number, or a word. A digit inside a Latin word is a typing error, and stays in it. */
const TOKEN = /\d+|\p{sc=Latin}(?:[\p{sc=Latin}\p{M}\u200b]|\d(?=\p{sc=Latin}))*|(?:(?!\p{sc=Latin})[\p{L}\p{M}])+/gu
/** Keys, addresses, dates, times and long numbers. */
const NOISE = /* @__PURE__ */ new RegExp([
  /[\w+/]{43}=|pvkey1\w+|https?:\/\/[^\s#]+|(?<![\w.])[\w.]+@[\w.]+/,
  /\d{3,}(?:[:/.-]\d+)*|\d+(?:[:/.-]\d+)+|\b24[ -]word(?= \D)/
].map(({ source }) => source).join('|'), 'gi')
const LABEL = /\bword ?#?(?=\d)/gi
const PART = /\bpart ?(\d+)(?: ?(?:of|\/) ?\d+)? ?:/gi
const LETTER = /(?<![\p{L}\d'’.])([a-z])(?:\)|[.:](?=\s))/giu

export interface Token {
  /** A word in lower case, or a number. */
  value: string | number
  /** What stands between it and the token before. */
  gap: string
  isCapital: boolean
}

export function phraseText(pasted: string): string {
  const text = lettersAsNumbers(joinParts(numberedText(pasted, HIDDEN).normalize('NFKC')))
    .replaceAll('İ', 'I')
    .replace(/(?<=\d)\u200b+/g, '')
    .replace(/(?!\d)\p{Nd}/gu, valueOfDigit)
    .replace(/```\w*$|(?<=\d)(?:st|nd|rd|th)\b/gm, '')
    .replace(/(?<=(?:^|\P{L})(\p{L}{0,8}) ?)(?<!\p{L})([a-z]{1,7})-?\n([a-z]{1,7})(?!\p{L})/gu, unbroken)
    .replace(NOISE, '¶')
  // "Word 1", "Word 2" and so on. One alone is the list's own "word".
  return (text.match(LABEL)?.length ?? 0) > WORD_COUNT / 2 ? text.replace(LABEL, '') : text
}

export function tokensOf(text: string): Token[] {
  let end = 0
  const tokens = [...text.matchAll(TOKEN)].flatMap(({ 0: typed, index }) => {
    const gap = text.slice(end, index).replaceAll(HIDDEN, '')
    end = index + typed.length
    const values = /^\d/.test(typed) ? [Number(typed)] : splitHidden(typed.toLowerCase())
    return values.map((value, i): Token =>
      ({ value, gap: i ? ' ' : gap, isCapital: i === 0 && /^\p{Lu}/u.test(typed) }))
  })
  return withoutLabels(tokens)
}

export function isListWord(token: Token | undefined): boolean {
  return typeof token?.value === 'string' && completeWord(token.value) !== undefined
}

export function commonest<T>(items: T[]): T | undefined {
  return [...countsOf(items)].sort(([, a], [, b]) => b - a)[0]?.[0]
}

/** "Part 1: … Part 2: …". With other numbers, such a word may be the list's own, as "part" begins "party". */
function joinParts(text: string): string {
  const numbers = Array.from(text.matchAll(PART), ([, number]) => Number(number))
  if (numbers.length < 2 || !numbers.every((_, i) => numbers.includes(i + 1))) return text
  if (numbers.some((number, i) => number !== i + 1)) {
    throw invalid('The parts of the phrase are out of order. Paste the first one first.', { reason: 'numbering' })
  }
  const [before, ...parts] = text.split(PART).filter((_, i) => i % 2 === 0)
  return `${before}¶ ${parts.map((part) => part.trim()).join(parts[0]?.trim().includes('\n') ? '\n' : ' ')}`
}

/** "a) … b) …" */
function lettersAsNumbers(text: string): string {
  const letters = Array.from(text.toLowerCase().matchAll(LETTER), ([, letter]) => letter)
  if (!letters.includes('a') || !letters.includes('b')) return text
  return text.replace(LETTER, (_, letter: string) => `${parseInt(letter, 36) - 9})`)
}

/** Unicode keeps each script's digits in order, from zero. */
function valueOfDigit(digit: string): string {
  const code = digit.codePointAt(0) as number
  let zero = code
  while (/\p{Nd}/u.test(String.fromCodePoint(zero - 1))) zero--
  return String((code - zero) % 10)
}

/** A terminal or a PDF may break a line inside a word. */
function unbroken(broken: string, before: string, head: string, tail: string): string {
  const isWord = (text: string) => completeWord(text) === text
  const tailMayStart = isWord(tail) && (completeWord(head) || !isWord(before))
  return isWord(head + tail) && !tailMayStart ? `${head}${tail}\n` : broken
}

/** An invisible character may be inside a word, or be all that stands between two. */
function splitHidden(typed: string): string[] {
  const parts = typed.split(HIDDEN).filter(Boolean)
  const joined = parts.join('')
  return completeWord(joined) || parts.filter(completeWord).length < Math.max(2, parts.length / 2) ? [joined] : parts
}

/** A word of no list that comes with nearly every number is a label, such as "Palabra 1". */
function withoutLabels(tokens: Token[]): Token[] {
  const unlisted = tokens.flatMap((token) => typeof token.value === 'string' && !isListWord(token) ? token.value : [])
  const counts = countsOf(unlisted)
  let carried = ''
  return tokens.flatMap((token) => {
    const gap = carried + token.gap
    const isLabel = (counts.get(token.value as string) ?? 0) >= WORD_COUNT - 1
    carried = isLabel ? gap.slice(-100) : ''
    return isLabel ? [] : [{ ...token, gap }]
  })
}

function countsOf<T>(items: T[]): Map<T, number> {
  const counts = new Map<T, number>()
  for (const item of items) counts.set(item, (counts.get(item) ?? 0) + 1)
  return counts
}
