// Finds base64 or hex that has no prefix to mark it, among words and across wrapped lines.
import { isBareBase64, parseBase64, toBase64String } from '../platform/base64.js'
import type { Bytes } from '../platform/bytes.js'
import { MAX_PASTED, MAX_PASTED_DATA, checkLength, onlyOne, plainText, several } from './text.js'

/** A piece of this length that is no word is encoded data. */
const LONG_PIECE = 16
/** So are shorter pieces of one size that add up to this. */
const LONG_GROUPS = 24
/** Each one costs its caller a decryption. */
const MAX_READINGS = 64

/** Addresses, hashes and ids look like data but are not what anyone pastes. */
const LOOKALIKES =
  /https?:\/\/[^\s#?]*|(?<![\w.+-])[\w.+-]+@[\w.-]+|\bsha-?256: ?[\w+/]+|\b\w{8}(?:-\w{4}){3}-\w{12}\b/gi
/** As in "key", "Thanks", "PublicKey", "OK", "Ed25519" and "2026". */
const WORD = /^(?:[a-z]*(?:[A-Z][a-z]{2,})*|[A-Z][a-z]|[A-Z]+)\d*$/

/** Encoded data, and the short pieces on each side. Those may be its wrapped ends, or words. */
export interface Run {
  before: string
  body: string
  after: string
}

/** With `bridging`, short pieces between two runs join them, as when lines have been wrapped twice. */
export function runsIn(plain: string, bridging = false): Run[] {
  // Underscores are in base64url, but one that follows the padding is Markdown's. A ">" must close something.
  const text = plain.replace(LOOKALIKES, '.').replace(/<([^<>]*)>/g, '.$1.')
    .replace(/(?<![\w+/-])(__?)([\w+/-]+=+)\1/g, '$2')
  // Only white space parts the pieces of one chain. Punctuation and padding end it.
  const chains = text.split(/[^\w\s+/=>-]+|(?<![\w+/])>|(?<==)(?!=)/).filter(({ length }) => length >= LONG_PIECE)
  return chains.flatMap((chain) => runsAmong(chain.trim().split(/\s+/), bridging))
}

/**
 * The ways to read a run, without padding. Leave `withWords` off for data that can't prove itself:
 * a word could then make up for characters that were lost.
 */
export function readingsOf({ before, body, after }: Run, { withWords = false } = {}): string[] {
  const ends = (piece: string) => withWords || !isWord(piece) ? ['', piece] : ['']
  const readings = ends(before).flatMap((head) => ends(after).map((tail) => head + body + tail))
  return [...new Set(readings.map((reading) => reading.replaceAll('=', '')))]
}

/** What `open` makes of the one box in a text, which has `least` bytes or more. Only the right reading opens. */
export function openPasted(pasted: string, least: number, open: (box: Bytes) => Bytes | undefined): Bytes | undefined {
  // Base64 in lines, of any length, has been tried as it is.
  if (pasted.length > MAX_PASTED_DATA && isBareBase64(pasted.replace(/[\r\n]/g, ''))) return undefined
  checkLength(pasted, 'an encrypted message', MAX_PASTED_DATA)
  const plural = 'encrypted messages'
  const boxes = allReadings(pasted, least).filter(({ length }) => length >= least)
  if (boxes.length > MAX_READINGS) throw several(plural)
  return onlyOne(boxes.flatMap((box) => open(box) ?? []), plural, toBase64String)
}

/** The one value of exactly `length` bytes. Undefined for none, and for several. */
export function onlyBase64In(pasted: string, length: number): Bytes | undefined {
  if (pasted.length > MAX_PASTED) return undefined
  const [found, another] = allReadings(pasted, length).filter((bytes) => bytes.length === length)
  return another ? undefined : found
}

function allReadings(pasted: string, least: number): Bytes[] {
  const plain = plainText(pasted)
  const readings = [...runsIn(plain), ...runsIn(plain, true)].flatMap((run) => readingsOf(run, { withWords: true }))
  return [...new Set(readings)].flatMap((reading) => reading.length > least ? parseBase64(reading) ?? [] : [])
}

function runsAmong(pieces: string[], bridging: boolean): Run[] {
  const isData = groupsOf(pieces).flatMap((group) => {
    const isRegular = group.length > 1 && group.join('').length >= LONG_GROUPS && !group.every(isWord)
    return group.map((piece) => isRegular || (piece.length >= LONG_PIECE && !isWord(piece)))
  })
  if (bridging) isData.fill(true, isData.indexOf(true), pieces.map(isWord).lastIndexOf(false) + 1)
  const runs: Run[] = []
  for (let start = isData.indexOf(true), end; start >= 0; start = isData.indexOf(true, end)) {
    end = isData.indexOf(false, start)
    if (end < 0) end = pieces.length
    runs.push({
      before: pieces[start - 1] ?? '', body: once(pieces.slice(start, end).join('')), after: pieces[end] ?? ''
    })
  }
  return runs
}

/** With no padding to end it, a value runs into its own quotation. */
function once(body: string): string {
  const half = body.slice(0, body.length / 2)
  return half.length > 40 && body === half + half ? half : body
}

/** Neighbours of one length go together. */
function groupsOf(pieces: string[]): string[][] {
  const groups: string[][] = []
  for (const [i, piece] of pieces.entries()) {
    if (piece.length === pieces[i - 1]?.length) groups.at(-1)?.push(piece)
    else groups.push([piece])
  }
  return groups
}

function isWord(piece: string): boolean {
  const isHex = /^([a-f]+|[A-F]+)\d+$/.test(piece)
  return piece.length < 40 && !isHex && piece.split(/[-_/]/).every((part) => WORD.test(part))
}
