// Reads a phrase with no numbers: 24 list words in a row, which the layout sets apart from whatever is around them.
import { commonest, isListWord, type Token } from './phrase-tokens.js'
import { NOTE_WORDS, WORD_COUNT, completeWord } from './words.js'

/** How strongly a gap parts two words, from least to most. */
const PARTING = { space: 0, row: 1, line: 2, capital: 3, blankLine: 4, punctuation: 5, besideProse: 6 }

export interface Word extends Token {
  value: string
  afterNumber: boolean
}

/** Every 24 list words in a row, however they are laid out. Only a public key can tell which are meant. */
export function plainReadings(tokens: Token[]): string[][] {
  const words = wordsOf(tokens)
  return startsIn(words).map((start) => phraseAt(words, start))
}

export function plainPhrases(tokens: Token[]): string[][] {
  const words = wordsOf(tokens)
  const partings = partingsOf(words)

  function isSetApart(start: number): boolean {
    const [first, last] = [start, start + WORD_COUNT - 1]
    // With that many numbers, the order of the words may be theirs to say.
    if (words.slice(first, last + 1).filter(({ afterNumber }) => afterNumber).length >= WORD_COUNT / 2) return false
    const inner = partings.slice(first + 1, last + 1)
    const [least, most] = [Math.min(...inner), Math.max(...inner)]
    const isCrowded = isListWord(words[first - 1]) || isListWord(words[last + 1])

    function holds(word: number, neighbour: number): boolean {
      const outside = words[neighbour] ? partings[Math.max(word, neighbour)] as number : Infinity
      const inside = inner.at(word === first ? 0 : -1) as number
      const standsAlone = inside > least || (inside > PARTING.space && isCrowded)
      if (isNote(words[word] as Word) && (outside === PARTING.space || standsAlone)) return false
      return isListWord(words[neighbour]) ? outside > most : outside >= most || outside > PARTING.line
    }
    // A word or two that nothing else in the row is parted like are a greeting or a label.
    const hasStub = most >= PARTING.capital && !inner.slice(2, -2).includes(most)
    return most < PARTING.besideProse && !hasStub && holds(first, first - 1) && holds(last, last + 1)
  }
  return startsIn(words).filter(isSetApart).map((start) => phraseAt(words, start))
}

/** The words alone. Each number has become a "#" in a gap. */
export function wordsOf(tokens: Token[]): Word[] {
  let [gap, afterNumber] = ['', false]
  return tokens.flatMap((token) => {
    gap = gap.slice(-100) + token.gap + (typeof token.value === 'number' ? '#' : '')
    const word = typeof token.value === 'string' && { ...token, value: token.value, gap, afterNumber }
    afterNumber = !word
    if (word) gap = ''
    return word || []
  })
}

function startsIn(words: Word[]): number[] {
  let inRow = 0
  return words.flatMap((word, i) => (inRow = isListWord(word) ? inRow + 1 : 0) >= WORD_COUNT ? i + 1 - WORD_COUNT : [])
}

function phraseAt(words: Word[], start: number): string[] {
  return words.slice(start, start + WORD_COUNT).map(({ value }) => completeWord(value) as string)
}

/** For the gap before each word. */
function partingsOf(words: Word[]): number[] {
  const marksOf = ({ gap }: Word) => gap.replace(/\s/g, '')
  const inLists = words.filter((word, i) => isListWord(word) && isListWord(words[i - 1]))
  const [usualMarks, usualCase] = [
    commonest(inLists.map(marksOf)), commonest(inLists.map(({ isCapital }) => isCapital))
  ]

  const partings = words.map((word, i) => {
    if ((marksOf(word) && marksOf(word) !== usualMarks) || isLatin(word) !== isLatin(words[i - 1] ?? word)) {
      return PARTING.punctuation
    }
    if (/\n\s*\n/.test(word.gap)) return PARTING.blankLine
    if (word.isCapital && !usualCase) return PARTING.capital
    return word.gap.includes('\n') ? PARTING.line : PARTING.space
  })

  // A clause is the words between two partings. Those of one length are rows, with perhaps a short last one.
  // One of prose marks the line breaks beside it.
  const starts = partings.flatMap((parting, i) => i === 0 || parting > PARTING.space ? i : [])
  for (const [i, start] of starts.entries()) {
    const end = starts[i + 1] ?? words.length
    const before = starts[i - 1] ?? 0
    const isRow = end - start === start - before || (partings[before] === PARTING.row && end - start < start - before)
    if (partings[start] === PARTING.line && isRow) partings[start] = PARTING.row
    if (!isProse(words.slice(start, end))) continue
    for (const edge of [start, end]) if (words[edge]?.gap.includes('\n')) partings[edge] = PARTING.besideProse
  }
  return partings
}

function isProse(clause: Word[]): boolean {
  return !clause.every(isListWord) || (clause.length > 1 && clause.every(isNote))
}

function isLatin({ value }: Word): boolean {
  return /^\p{sc=Latin}/u.test(value)
}

function isNote({ value }: Word): boolean {
  return NOTE_WORDS.includes(value)
}
