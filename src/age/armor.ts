// age's ASCII armor. As bytes it is strict PEM, with only white space around it.
import { invalid } from '../errors.js'
import { MAX_PASTED_DATA, checkLength, onlyOne, pemBlocksIn, plainText } from '../pasted/text.js'
import { parseCanonicalBase64, toBase64String } from '../platform/base64.js'
import { concat, type Bytes } from '../platform/bytes.js'
import { Reader } from '../platform/reader.js'
import { toUTF8 } from '../platform/text.js'
import { damaged } from './failures.js'
import { INTRO, rewrittenLineEnds } from './header.js'

const BEGIN = '-----BEGIN AGE ENCRYPTED FILE-----'
const END = '-----END AGE ENCRYPTED FILE-----'
const COLUMNS = 64
const LINE_BYTES = 48
/** On each side, as in the age command. */
const MAX_WHITE_SPACE = 1024
const PIECE_BYTES = 2 ** 16

export async function* armored(pieces: AsyncIterable<Bytes>): AsyncGenerator<Bytes> {
  const lines = (bytes: Bytes) => inLines(toBase64String(bytes))
  let left = new Uint8Array()
  yield toUTF8(`${BEGIN}\n`)
  for await (const piece of pieces) {
    const bytes = concat(left, piece)
    const whole = bytes.length - bytes.length % LINE_BYTES
    left = bytes.subarray(whole)
    if (whole) yield toUTF8(lines(bytes.subarray(0, whole)))
  }
  yield toUTF8(`${lines(left)}${END}\n`)
}

/** The armor in pasted text, as it was written. Text with none comes back as it is, for an error to describe. */
export function armorIn(pasted: string): string {
  const trimmed = pasted.trim()
  const isAlone = trimmed.startsWith(BEGIN) && (trimmed.endsWith(END) || !trimmed.includes(END))
  if (pasted.length > MAX_PASTED_DATA && isAlone) return trimmed
  checkLength(pasted, 'an encrypted file', MAX_PASTED_DATA)
  const bodies = pemBlocksIn(plainText(pasted)).filter(({ label }) => label === 'AGEENCRYPTEDFILE')
    .map(({ body }) => body)
  const body = onlyOne(bodies, 'encrypted files')
  return body ? `${BEGIN}\n${inLines(body.padEnd(Math.ceil(body.length / 4) * 4, '='))}${END}\n` : pasted
}

/** A reader of the binary file, whether `input` is that or its armor. For anything else, it says what it found. */
export async function withoutArmor(input: Reader): Promise<Reader> {
  const start = latin1(await input.peek(INTRO.length + 'v1\r'.length))
  if (start.startsWith(INTRO) && start.endsWith('\r')) throw rewrittenLineEnds()
  if (start.startsWith(INTRO) || (start && INTRO.startsWith(start))) return input

  const opening = latin1(await input.peek(MAX_WHITE_SPACE + BEGIN.length + 2))
  // Editors on Windows put a byte-order mark first.
  const begin = new RegExp(`^(\xef\xbb\xbf)?[ \t\r\n]*${BEGIN}\r?\n`).exec(opening)
  if (!begin) throw whyNotArmor(opening)
  await input.read(begin[0].length)
  const pieces = decodeBody(input)
  return new Reader({ next: async () => (await pieces.next()).value })
}

function whyNotArmor(opening: string): Error {
  if (opening.includes(`${BEGIN}\r`) && !opening.includes('\n')) return rewrittenLineEnds()
  if (/BEGIN AGE/i.test(opening)) return damaged('armor', `its first line must be exactly ${BEGIN}`)
  if (/BEGIN AGE|age-encryption\.org/.test(opening.replaceAll('\0', ''))) {
    return damaged('header', 'it was saved again in another text encoding, or with text before it')
  }
  return invalid('This is not an age file: it has neither an age header nor age armor.')
}

async function* decodeBody(input: Reader): AsyncGenerator<Bytes, undefined> {
  let unfinished = ''
  let sawLastLine = false
  for (;;) {
    const piece = await input.readSome(PIECE_BYTES)
    const lines = (unfinished + latin1(piece)).split('\n')
    unfinished = piece.length ? lines.pop() as string : ''
    let encoded = ''
    const endAt = lines.findIndex((raw) => {
      const line = raw.endsWith('\r') ? raw.slice(0, -1) : raw
      if (line === END) return true
      if (piece.length === 0) throw damaged('armor', 'it is cut short')
      if (sawLastLine || line.length === 0 || line.length > COLUMNS) throw wrongLines()
      sawLastLine = line.length < COLUMNS || line.endsWith('=')
      encoded += line
      return false
    })
    const bytes = parseCanonicalBase64(encoded)
    if (!bytes) throw damaged('armor', 'it is not plain base64')
    if (endAt >= 0) {
      const after = [...lines.slice(endAt + 1), unfinished].join('\n') + latin1(await input.read(MAX_WHITE_SPACE + 1))
      if (after.length > MAX_WHITE_SPACE || /[^ \t\r\n]/.test(after)) {
        throw damaged('armor', 'something follows its last line')
      }
      return void (yield bytes)
    }
    if (unfinished.length > COLUMNS + 1) throw wrongLines()
    yield bytes
  }
}

function inLines(base64: string): string {
  return base64.replace(/.{1,64}/g, '$&\n')
}

function wrongLines(): Error {
  return damaged('armor', 'its lines were wrapped, indented or spaced anew, or its last line is wrong')
}

/** One character for each byte, so that any input can be looked at as text. */
function latin1(bytes: Bytes): string {
  return new TextDecoder('latin1').decode(bytes)
}
