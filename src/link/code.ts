// What people carry from one device to the other: the code, and the six digits.
import { bytesToHex, hexToBytes } from '@noble/hashes/utils.js'
import { VaultError, invalid } from '../errors.js'
import type { Bytes } from '../platform/bytes.js'
import { withoutInvisible } from '../platform/text.js'

const PREFIX = 'pv-link-1.'
const MAX_TEXT = 100_000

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
  if (text.length > MAX_TEXT) throw new VaultError('TOO_LARGE', 'This text is far too long for a link. Paste only the link.')
  const compact = withoutInvisible(text).toLowerCase().replace(/%2e/g, '.').replace(/%2d/g, '-').replace(/[\s>\\]/g, '')
  const [code, another] = new Set([...compact.matchAll(/pv-link-1\.([0-9a-f]{128})/g)].map(([, digits]) => digits as string))
  if (another) throw invalid('This text holds two links. Paste only the newest.')
  if (code) return { secret: hexToBytes(code.slice(0, 64)), commitment: hexToBytes(code.slice(64)) }
  if (compact.includes(PREFIX)) throw invalid('This link is cut short or damaged. Copy it again, whole.')
  throw invalid(/pv-link-\d+\./.test(compact) ? 'This link is from a newer release of passkey-vault. Update the app.' : 'This text holds no link to a device.')
}

/** A slip that leaves other than six digits can't be a guess, so it doesn't use up the one try. */
export function readDigits(typed: unknown): string {
  const digits = typeof typed === 'string' ? withoutInvisible(typed.slice(0, 100)).normalize('NFKC').replace(/[\s\p{Pd}]/gu, '') : ''
  if (!/^\d{6}$/.test(digits)) throw invalid('Type the six digits that the new device shows.')
  return digits
}
