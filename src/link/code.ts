// What people carry from one device to the other: the code, and the six digits.
import { bytesToHex, hexToBytes } from '@noble/hashes/utils.js'
import { VaultError, invalid } from '../errors.js'
import type { Bytes } from '../platform/bytes.js'
import { MAX_PASTED, afterPrefix, compact, plainText, withoutInvisible } from '../platform/pasted.js'

const PREFIX = 'pv-link-1.'
const DIGITS = 128

export interface Code {
  /** Names the mailbox, and encrypts what is in it. */
  secret: Bytes
  /** To the offerer's ephemeral key. */
  commitment: Bytes
}

/** Hex, which survives a URL, Markdown and a change of case. */
export function writeCode({ secret, commitment }: Code): string {
  return PREFIX + bytesToHex(secret) + bytesToHex(commitment)
}

/** Finds the code inside a URL or a message, also where that has been wrapped or quoted. */
export function readCode(text: unknown): Code {
  if (typeof text !== 'string') throw invalid('The link must be text.')
  if (text.length > MAX_PASTED) {
    throw new VaultError('TOO_LARGE', 'This text is far too long for a link. Paste only the link.')
  }
  const plain = plainText(text).toLowerCase()
  const bodies = afterPrefix(plain, PREFIX, DIGITS, 'links')
  const code = bodies.map((body) => body.slice(0, DIGITS)).find((digits) => digits.length === DIGITS && /^[0-9a-f]+$/.test(digits))
  if (code) return { secret: hexToBytes(code.slice(0, DIGITS / 2)), commitment: hexToBytes(code.slice(DIGITS / 2)) }
  if (bodies.length > 0) throw invalid('This link is cut short or damaged. Copy it again, whole.')
  if (/pv-link-\d+\./.test(compact(plain))) throw invalid('This link is from a newer release of passkey-vault. Update the app.')
  throw invalid('This text holds no link to a device.')
}

/** A slip that leaves other than six digits can't be a guess, so it doesn't use up the one try. */
export function readDigits(typed: unknown): string {
  const text = typeof typed === 'string' ? typed.slice(0, 100) : ''
  const digits = withoutInvisible(text).normalize('NFKC').replace(/[\s\p{Pd}]/gu, '')
  if (!/^\d{6}$/.test(digits)) throw invalid('Type the six digits that the new device shows.')
  return digits
}
