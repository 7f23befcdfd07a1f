// Reasons to refuse 24 words that pass their checksum. Other keys than those that were meant open empty stores.
import { invalid } from '../errors.js'
import { several } from '../pasted/text.js'
import { wordsOf, type Word } from './phrase-plain.js'
import { isListWord, type Token } from './phrase-tokens.js'
import { WORD_COUNT, completeWord } from './words.js'

/** So many list words among so many words in a row are no prose. */
const DENSE = [{ listed: 10, among: 11 }, { listed: 16, among: 24 }]
/** A title or a note that could make up for lost words has at most so many. */
const STUB = 2
/** Letters differ in width, so a wrapped line may be this much of the longest and still be full. */
const FULL = 0.8

/** The phrase that was meant may be the other one, which a slip has made unreadable. */
export function refuseSecondPhrase(tokens: Token[], typed: string[]): void {
  const taken = new Set(typed.map(completeWord))
  const left = wordsOf(tokens).filter((word) => !isListWord(word) || !taken.has(completeWord(word.value)))
  const isDense = (start: number) => DENSE.some(({ listed, among }) => {
    return left.slice(start, start + among).filter(isListWord).length >= listed
  })
  if (left.some((_, start) => isDense(start))) throw several('recovery phrases')
}

/** With a word lost, a neighbour such as "end" can complete the count, and one time in 256 the checksum too. */
export function refuseStrayEdge(tokens: Token[], typed: string[]): void {
  // Its number vouches for each word. A selection often begins just after the first number.
  const numbers = tokens.map(({ value }) => value)
  if (Array.from({ length: WORD_COUNT - 1 }, (_, i) => i + 2).every((number) => numbers.includes(number))) return
  const words = wordsOf(tokens)
  const starts = words.flatMap((_, start) => {
    return typed.every((word, i) => completeWord(words[start + i]?.value ?? '') === completeWord(word)) ? start : []
  })
  // With no start, numbers have put the words in order.
  if (starts.length === 0 || starts.some((start) => isAllAlike(words, start))) return
  const doubt =
    'The first or last words are set apart from the others, so they may be a note, and a word may be missing.'
  throw invalid(`${doubt} Paste only the ${WORD_COUNT} words, all written alike.`, { reason: 'count' })
}

function isAllAlike(words: Word[], start: number): boolean {
  const [first, ...rest] = words.slice(start, start + WORD_COUNT) as [Word, ...Word[]]
  const inner = rest.slice(STUB, -STUB).map(lookOf)
  const edges = [...rest.slice(0, STUB), ...rest.slice(-STUB)]
  if (!edges.every((word) => inner.includes(lookOf(word)))) return false

  const lineStarts = rest.filter(startsLine)
  const bullets = lineStarts.map(({ gap }) => marksIn(gap.slice(gap.lastIndexOf('\n'))))
  if (bullets.length > 0 && !bullets.some((bullet) => marksIn(first.gap).endsWith(bullet))) return false

  const ends = [...lineStarts.map((word) => rest.indexOf(word) + 1), WORD_COUNT]
  const rows = ends.map((end, i) => end - (ends[i - 1] ?? 0))
  const widest = Math.max(...rows)
  if (!edges.some(startsLine) || widest * rows.length === WORD_COUNT) return true
  // These may well be even rows with a word lost, so they must be wrapped to the letter.
  return isWrapped(words, lineStarts, widest * (rows.length - 1) === WORD_COUNT ? 1 : FULL)
}

/** Whether each of these words starts a line only because the one before was full. */
function isWrapped(words: Word[], lineStarts: Word[], full: number): boolean {
  const widthsBefore = new Map<Word, number>()
  let width = 0
  for (const word of words) {
    widthsBefore.set(word, width)
    width = (width === 0 || startsLine(word) ? 0 : width + word.gap.length) + word.value.length
  }
  const widthBefore = (word: Word) => widthsBefore.get(word) as number
  const longest = Math.max(...lineStarts.map(widthBefore))
  return lineStarts.every((word) => widthBefore(word) + 1 + word.value.length > full * longest)
}

/** How a word is parted from the one before. */
function lookOf(word: Word): string {
  const breaks = Math.min(word.gap.split('\n').length - 1, 2)
  return [marksIn(word.gap), breaks, word.isCapital].join()
}

function startsLine({ gap }: Word): boolean {
  return gap.includes('\n')
}

function marksIn(gap: string): string {
  return gap.replace(/\s/g, '')
}
