import { hmac } from '@noble/hashes/hmac.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { deriveKey } from '../engine/symmetric.js'
import { VaultError } from '../errors.js'
import { parseCanonicalBase64, toBase64String } from '../platform/base64.js'
import { equal, zero, type Bytes } from '../platform/bytes.js'
import type { Reader, Source } from '../platform/reader.js'
import { fromUTF8, toUTF8 } from '../platform/text.js'
import { MAX_RECIPIENTS, damaged, tooManyRecipients } from './failures.js'
import type { Job } from './job.js'

export const INTRO = 'age-encryption.org/'
const VERSION_LINE = `${INTRO}v1`
const MAX_HEADER_BYTES = 4 * 2 ** 20
/** Each piece takes time, however little it holds. */
const MAX_HEADER_PIECES = 2 ** 18
const COLUMNS = 64

/** The file key, wrapped for one recipient. The first argument is its type. */
export interface Stanza {
  args: string[]
  body: Bytes
}

export interface Header {
  stanzas: Stanza[]
  /** Throws unless the header is as the holder of this file key wrote it. */
  authenticate: (fileKey: Bytes) => void
}

export function writeHeader(stanzas: Stanza[], fileKey: Bytes): Bytes {
  // A body ends with a short line, which may be empty.
  const wrap = (body: Bytes) => toUnpadded(body).replace(/.{64}/g, '$&\n')
  const text =
    `${VERSION_LINE}\n${stanzas.map(({ args, body }) => `-> ${args.join(' ')}\n${wrap(body)}\n`).join('')}---`
  return toUTF8(`${text} ${toUnpadded(macOf(text, fileKey))}\n`)
}

/** The source, with a limit on its pieces until `stop` is called at the end of the header. */
export function countingPieces(source: Pick<Source, 'next'>): Pick<Source, 'next'> & { stop: () => void } {
  let left = MAX_HEADER_PIECES
  return {
    next: () =>
      left-- > 0 ? source.next() : Promise.reject(new VaultError('TOO_LARGE', "The file's header does not end.")),
    stop() { left = Infinity }
  }
}

export async function readHeader(job: Job, reader: Reader): Promise<Header> {
  let text = ''

  async function readLine(): Promise<string> {
    await job.breathe()
    const bytes = await reader.read(MAX_HEADER_BYTES - reader.position, 0x0a)
    if (bytes.at(-1) !== 0x0a) {
      if (reader.position < MAX_HEADER_BYTES) throw damaged('header', 'it is cut short')
      throw new VaultError('TOO_LARGE', "The file's header is over 4 MiB.")
    }
    const line = fromUTF8(bytes.subarray(0, -1))
    if (line?.endsWith('\r')) throw rewrittenLineEnds()
    if (line === undefined || /[^ -~]/.test(line)) throw damaged('header', 'it holds a character that is not allowed')
    text += `${line}\n`
    return line
  }

  async function readBody(): Promise<Bytes> {
    let encoded = ''
    let line
    do encoded += line = await readLine()
    while (line.length === COLUMNS)
    const body = line.length < COLUMNS && fromUnpadded(encoded)
    if (!body) throw damaged('header', "a recipient's body is malformed")
    return body
  }

  if (await readLine() !== VERSION_LINE) {
    throw new VaultError('UNSUPPORTED', "The file's header names a version of age other than v1.")
  }
  const stanzas: Stanza[] = []
  let line
  while ((line = await readLine()).startsWith('-> ')) {
    if (stanzas.length === MAX_RECIPIENTS) throw tooManyRecipients()
    if (/ ( |$)/.test(line)) throw damaged('header', 'a recipient has an empty argument')
    // No known type has more than three, and one more is enough to see that there are too many.
    stanzas.push({ args: line.slice(3).split(' ', 4), body: await readBody() })
  }
  const mac = line.startsWith('--- ') ? fromUnpadded(line.slice(4)) : undefined
  if (stanzas.length === 0 || mac?.length !== 32) throw damaged('header', 'a line is neither a recipient nor the MAC')

  const covered = text.slice(0, text.length - line.length - 1 + '---'.length)
  return {
    stanzas,
    authenticate(fileKey) {
      if (!equal(macOf(covered, fileKey), mac)) throw damaged('header', 'its MAC is wrong')
    }
  }
}

export function toUnpadded(bytes: Uint8Array): string {
  return toBase64String(bytes).replaceAll('=', '')
}

export function fromUnpadded(text = ''): Bytes | undefined {
  return text.includes('=') ? undefined : parseCanonicalBase64(text.padEnd(Math.ceil(text.length / 4) * 4, '='))
}

export function rewrittenLineEnds(): VaultError {
  return damaged('header', 'its line ends were rewritten, as by a transfer or an editor in text mode')
}

function macOf(text: string, fileKey: Bytes): Bytes {
  const key = deriveKey(fileKey, 'header')
  const mac = hmac(sha256, key, toUTF8(text))
  zero(key)
  return mac
}
