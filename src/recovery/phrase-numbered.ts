// Reads a phrase whose words are numbered, in any order. A number may come before its word or after it.
import { invalid } from '../errors.js'
import { several } from '../pasted/text.js'
import { commonest, isListWord, type Token } from './phrase-tokens.js'
import { NOTE_WORDS, WORD_COUNT, completeWord } from './words.js'

/** Where a word stands, seen from its number. */
type Side = 1 | -1

interface Pair {
  number: number
  /** The word's place among the tokens. */
  at: number
  /** What joins the two. */
  joint: string
}

interface Reading {
  /** The list words that go with each number. */
  choices: string[][]
  /** How loosely the outermost word hangs on its number. It is the one word that the other reading lacks. */
  slack: number
  /** That word may well be part of a title or a note. */
  endsInNote: boolean
}

/** Each number's word on the one side, and on the other. Only a public key can tell which is meant. */
export function numberedReadings(tokens: Token[]): string[][] {
  return ([1, -1] as const).map((side) => read(tokens, side)).filter(isWhole).map(wordsOf)
}

/** Undefined if the text has no whole numbered phrase. */
export function numberedPhrase(tokens: Token[]): string[] | undefined {
  const [forward, backward] = [read(tokens, 1), read(tokens, -1)]
  const chosen = leadsItsWord(tokens) ? forward : tighterOf(forward, backward)
  if (chosen.choices.filter(({ length }) => length > 1).length > WORD_COUNT / 2) throw several('recovery phrases')
  return chosen.choices.every(({ length }) => length === 1) ? wordsOf(chosen) : undefined
}

/** Taking the wrong side would shift every word by one, so a close call is an error. */
function tighterOf(forward: Reading, backward: Reading): Reading {
  const [tight, loose] = forward.slack <= backward.slack ? [forward, backward] : [backward, forward]
  const isTie = tight.slack === loose.slack
  if (!isWhole(tight) || !isWhole(loose)) return isTie && isWhole(loose) ? loose : tight
  if (!isTie && (!tight.endsInNote || loose.endsInNote)) return tight
  throw invalid('The numbers could belong to the words before them or after them. Paste only the 24 words.',
    { reason: 'numbering' })
}

/** "1.", "1:" and "1)" come before their word. */
function leadsItsWord(tokens: Token[]): boolean {
  const joints = (side: Side) => commonest(pairsOf(tokens, side).map(({ joint }) => joint)) ?? ''
  return /^[.:)][^\n]*$/.test(joints(1)) && !joints(-1).endsWith('(')
}

function read(tokens: Token[], side: Side): Reading {
  const pairs = pairsOf(tokens, side)
  const usual = commonest(pairs.map(({ joint }) => joint))
  // A stray number, as in a title, is seldom written like those of the list.
  const withNumber = (number: number) => {
    const all = pairs.filter((pair) => pair.number === number)
    return all.some(({ joint }) => joint === usual) ? all.filter(({ joint }) => joint === usual) : all
  }
  const wordsAt = (number: number) =>
    withNumber(number).flatMap(({ at }) => completeWord(tokens[at]?.value as string) ?? [])
  const goesOn = withNumber(WORD_COUNT + 1).some(({ at, joint }) => joint === usual && isListWord(tokens[at]))
  const choices = Array.from({ length: WORD_COUNT }, (_, i) => goesOn ? [] : [...new Set(wordsAt(i + 1))])
  const outermost = side > 0 ? WORD_COUNT : 1
  const endsInNote = wordsAt(outermost).some((word) => NOTE_WORDS.includes(word))
  return { choices, endsInNote, slack: slackOf(tokens, withNumber(outermost)[0], side, usual) }
}

function slackOf(tokens: Token[], outermost: Pair | undefined, side: Side, usual: string | undefined): number {
  if (!outermost) return 3
  if (outermost.joint !== usual) return 2
  if (!usual.includes('\n')) return 0
  const sharesLine = tokens[outermost.at + side] &&
    !tokens[Math.max(outermost.at, outermost.at + side)]?.gap.includes('\n')
  return sharesLine ? 2 : 1
}

function pairsOf(tokens: Token[], side: Side): Pair[] {
  return tokens.flatMap(({ value: number }, i) => {
    if (typeof number !== 'number' || typeof tokens[i + side]?.value !== 'string') return []
    return { number, at: i + side, joint: (tokens[Math.max(i, i + side)] as Token).gap.replace(/[ \t]+/g, '') }
  })
}

function isWhole({ choices }: Reading): boolean {
  return choices.every(({ length }) => length > 0)
}

function wordsOf({ choices }: Reading): string[] {
  return choices.map(([word]) => word as string)
}
