// The one reader for text that has been through mail, chat, a word processor or a web page.
import { VaultError, invalid } from '../errors.js'

/** The most characters that are searched for a key, a phrase, a share or a link. */
export const MAX_PASTED = 100_000
/** And for encrypted data. Longer text must be exact. */
export const MAX_PASTED_DATA = 2 ** 24

/** NUL and U+FFFD are what is left of UTF-16 that was read as UTF-8. U+20E3 makes a digit an emoji. */
const INVISIBLE = /[\p{Cf}\p{DI}\0\ufffd]|\u20e3/gu
const BLOCK_TAG = /<\/?(?:br|p|div|li|[ou]l|tr|table|pre|blockquote)(?: [\w-]+=[^<>]*| )?\/?>/gi
const INLINE_TAG = /<\/?(?:wbr|span|code|font|strong|em|[abiu])(?: [\w-]+=[^<>]*| )?\/?>/gi
/** By code: as in JSON, in a URL and in HTML. By name: as in HTML, and after a backslash in JSON or Markdown. */
const ESCAPE = /(?:\\u|&#x)([\da-fA-F]{2,4});?|%([0-7][\da-fA-F])|&#(\d{1,5});|&([a-z]{2,6});|\\([nrt]|[^\w\s]|_)/g
const NAMED: Record<string, string> = {
  n: '\n', r: '', t: '\t', gt: '>', lt: '<', quot: '"', nbsp: ' ', shy: '', zwnj: '', plus: '+', sol: '/', equals: '='
}
/** Of a quotation, or of a comment in code. */
const MARGIN = /^[ \t]*(?:(?:[A-Z]{1,3}> |[>|│┃▎»]|\/\/(?!\S))[ \t]*){1,99}/gm
const PAGE_BREAK = /(?:\n[ \t-]*){1,9}page \d+ ?(?:of|\/) ?\d+(?:[ \t-]*\n){1,9}/gi
const HEX_DUMP = /^\s{0,9}(?:(?:[\da-f]{2}){1,2}(?:[ :]|$))+\s{0,9}$/i
const LINE_NUMBER = /^[ \t]*(\d{1,6})(?:[ \t]*[.:)|│][ \t]*|[ \t]+|$)/
/** A time and a sender, with which a chat starts each message. */
const CHAT_STAMP = /^.{0,30}?\d:\d\d(?::\d\d)?(?=[^\n:]{0,31}\p{L})[^\n:]{1,32}: /gmu

/** `what` is as in "a link". */
export function checkLength(pasted: string, what: string, limit = MAX_PASTED): void {
  if (pasted.length <= limit) return
  throw new VaultError('TOO_LARGE', `This text is too long to search for ${what}. Paste that alone, with nothing else.`)
}

/**
 * The text without what carried it: escapes, markup, margins, chat stamps, page and line numbers, and lookalikes of
 * ASCII. Labels and signatures stay, for the caller to look past.
 */
export function plainText(pasted: string): string {
  return withoutLineNumbers(numberedText(pasted, ''))
}

/** As `plainText`, but the lines keep their numbers, and each invisible character becomes `invisible`. */
export function numberedText(pasted: string, invisible: string): string {
  return withoutQuotedPrintable(pasted)
    .replace(BLOCK_TAG, '\n')
    .replace(INLINE_TAG, '')
    // Where backslashes part words, "\rice" is no line break.
    .replace(/\\(?=[a-z])/g, /\\[a-mo-qsv-z]/.test(pasted) ? ' ' : '\\')
    .replace(ESCAPE, unescaped)
    .replace(/\0/g, '')
    .replace(/\r\n?|[\v\f\x85\u2028\u2029]/g, '\n')
    .replace(INVISIBLE, invisible)
    .replace(/[\ufb00-\ufb06\uff01-\uff5e]/g, (ligatureOrWide) => ligatureOrWide.normalize('NFKC'))
    .replace(/[\u2010\u2011\u2212]/g, '-')
    .replace(/(?! )\p{Zs}/gu, ' ')
    .replace(MARGIN, '')
    .replace(CHAT_STAMP, '')
    .replace(PAGE_BREAK, '\n')
}

export function withoutInvisible(text: string): string {
  return text.replace(INVISIBLE, '')
}

/** Undoes wrapping. That runs the words around a token into it, so it suits only what proves itself. */
export function compact(plain: string): string {
  return plain.replace(/[\s=>"'`“”\\]/g, '')
}

/**
 * What follows `prefix`, such as `pv-share-1.`, to the end of its alphabet. There are several readings where an
 * editor has turned hyphens into dashes, and none without the prefix. Tokens that differ within `length` are an error.
 */
export function afterPrefix(plain: string, prefix: string, length: number, plural: string): string[] {
  const token = new RegExp(`${prefix.replace('.', '\\.')}(?=([\\w+/-]*))`, 'gi')
  const text = compact(plain)
  const dashes = /[–—]/.test(text) ? [['-', '--'], ['--', '---'], ['--', '--'], ['-', '-']] : [['', '']]
  return dashes.flatMap(([short, long]) => {
    const undone = text.replaceAll('–', short as string).replaceAll('—', long as string)
    const bodies = Array.from(undone.matchAll(token), ([, body]) => body as string)
    // A preview or a subject line may repeat the start of the token.
    const whole = bodies.filter((body) => body.length >= length)
    return onlyOne(whole, plural, (body) => body.slice(0, length)) ?? bodies[0] ?? []
  })
}

/** Each PEM block that has both its ends, with no white space in its label or body. */
export function pemBlocksIn(plain: string): { label: string, body: string }[] {
  const text = compact(plain).replace(/\p{Pd}+/gu, (dashes) => /[^-]/.test(dashes) ? '-----' : dashes)
  return Array.from(text.matchAll(/-BEGIN([A-Z\d]+)-+([^-]*)-{1,9}END\1-----/g),
    ([, label = '', body = '']) => ({ label, body }))
}

/** The one candidate, if there is any. The same one may come twice, as in a reply that quotes it. */
export function onlyOne<T>(candidates: T[], plural: string, nameOf: (candidate: T) => string = String): T | undefined {
  if (new Set(candidates.map(nameOf)).size > 1) throw several(plural)
  return candidates[0]
}

export function several(plural: string): VaultError {
  return invalid(`This text holds two ${plural} or more. Paste one at a time, not several.`)
}

/** A line has a number if its neighbour has the one before or after. In a hex dump, such digits are data. */
function withoutLineNumbers(text: string): string {
  const lines = text.split('\n')
  const starts = lines.map((line) => LINE_NUMBER.exec(line))
  const isDump = (i: number) => HEX_DUMP.test(lines[i] ?? '') && HEX_DUMP.test(lines[i - 1] ?? '')
  const follows = (i: number) => Number(starts[i]?.[1]) === Number(starts[i - 1]?.[1]) + 1 && !isDump(i)
  return lines.map((line, i) => follows(i) || follows(i + 1) ? line.slice(starts[i]?.[0].length) : line).join('\n')
}

function withoutQuotedPrintable(text: string): string {
  if (!/=3D(?![\w+/])|=20\r?\n/.test(text)) return text
  return text.replace(/=\r?\n/g, '').replace(/=(3D|20)/g, (_, code) => code === '3D' ? '=' : ' ')
}

function unescaped(_: string, ...groups: (string | undefined)[]): string {
  const [hex, percent, decimal, entity, character = ''] = groups
  if (hex ?? percent ?? decimal) return String.fromCharCode(Number(decimal ?? `0x${hex ?? percent}`))
  return entity ? NAMED[entity] ?? '&' : NAMED[character] ?? character
}
