import { VaultError, attempt, invalid } from '../errors.js'
import { checkOptions } from '../platform/arguments.js'
import { parseBase64, toBase64String } from '../platform/base64.js'
import { isBinary, viewOf, type Binary, type Bytes } from '../platform/bytes.js'
import type { JSONValue } from '../platform/json.js'
import { engine, sodium } from '../platform/sodium.js'
import { fromUTF8, isWellFormed, toUTF8 } from '../platform/text.js'
import { assertPublicKey, assertUnlocked, type LockKey, type PublicKey } from './lock-key.js'

const MAX_PLAINTEXT = 256 * 2 ** 20
const SEAL_OVERHEAD = 48

export interface EncryptOptions {
  outputFormat?: 'base64' | 'raw'
}

export interface DecryptOptions {
  outputFormat?: 'utf8' | 'raw'
  /** By default JSON is parsed and other text comes back as it is. `true` insists on JSON; `false` never parses. */
  parseJSON?: boolean
}

/**
 * Seals text, bytes or a JSON value so that only `to` can open it. Anyone can make such a box, so it
 * doesn't prove its sender: sign as well if that matters.
 */
export function encrypt(data: unknown, to: PublicKey, options?: { outputFormat?: 'base64' }): string
export function encrypt(data: unknown, to: PublicKey, options: { outputFormat: 'raw' }): Uint8Array<ArrayBuffer>
export function encrypt(data: unknown, to: PublicKey, options?: EncryptOptions): string | Uint8Array<ArrayBuffer>
export function encrypt(data: unknown, to: PublicKey, options?: EncryptOptions): string | Bytes {
  const { outputFormat } = checkOptions(options, { outputFormat: ['base64', 'raw'] })
  assertPublicKey(to, 'The recipient')
  const box = seal(plaintextOf(data), to)
  return outputFormat === 'raw' ? box : toBase64String(box)
}

/** One key, or several to try in turn, such as `[session.keys, ...session.formerKeys]`. */
type Keys = LockKey | readonly LockKey[]

/** Opens what `encrypt` sealed. Text that reads as JSON, such as `'123'`, is parsed unless `parseJSON` is false. */
export function decrypt(data: string | Binary, keys: Keys, options: DecryptOptions & { outputFormat: 'raw' }): Uint8Array<ArrayBuffer>
export function decrypt(data: string | Binary, keys: Keys, options: { outputFormat?: 'utf8', parseJSON: false }): string
export function decrypt<T = JSONValue>(data: string | Binary, keys: Keys, options?: DecryptOptions & { outputFormat?: 'utf8' }): T
export function decrypt(data: string | Binary, keys: Keys, options?: DecryptOptions): unknown
export function decrypt(data: string | Binary, keys: Keys, options?: DecryptOptions): unknown {
  const { outputFormat, parseJSON } = checkOptions(options, { outputFormat: ['utf8', 'raw'], parseJSON: 'boolean' })
  const candidates = [keys].flat()
  if (candidates.length === 0) throw invalid('keys must not be an empty list.')
  for (const candidate of candidates) assertUnlocked(candidate)
  // Base64 with line breaks is under one and a half times its bytes.
  if (typeof data === 'string') checkSize(data.length / 1.5)
  const box = typeof data === 'string' ? parseBase64(data) : viewOf(data, 'data, unless it is base64 text,')
  if (box) checkSize(box.length - SEAL_OVERHEAD)
  const plaintext = box && candidates.reduce<Bytes | undefined>((opened, candidate) => opened ?? unseal(box, candidate), undefined)
  if (!plaintext) throw new VaultError('DECRYPT_FAILED', 'Could not decrypt: the data is for another key, or it is damaged.')
  if (outputFormat === 'raw') return plaintext

  const text = fromUTF8(plaintext)
  if (text === undefined) throw invalid("The decrypted data is not UTF-8 text. Pass outputFormat: 'raw' to get its bytes.")
  if (parseJSON === false) return text
  const value = attempt(() => JSON.parse(text) as unknown)
  // An id such as '9876543210987654321' or '4e2' reads as a number, but would not come back as it went in.
  if (!parseJSON && typeof value === 'number' && String(value) !== text) return text
  if (value !== undefined) return value
  if (parseJSON) throw invalid('The decrypted data is not JSON. Pass parseJSON: false to get its text.')
  return text
}

export function seal(plaintext: Uint8Array, to: PublicKey): Bytes {
  const { crypto_box_seal } = sodium()
  const box = attempt(() => crypto_box_seal(plaintext, to.encPK) as Bytes)
  if (!box) throw invalid("The recipient's key is not usable. Read it with importPublicKey().")
  return box
}

/** Undefined for a wrong key or damage. */
export function unseal(box: Uint8Array, keys: LockKey): Bytes | undefined {
  assertUnlocked(keys)
  const { crypto_box_seal_open } = sodium()
  return attempt(() => crypto_box_seal_open(box, keys.encPK, keys.encSK) as Bytes)
}

function plaintextOf(data: unknown): Uint8Array {
  if (data == null) throw invalid('data is missing: null and undefined cannot be encrypted.')
  if (typeof data === 'string') {
    checkSize(data.length)
    if (!isWellFormed(data)) throw invalid('data has a lone surrogate, which UTF-8 cannot hold. Was it cut inside a character?')
  }
  const bytes = isBinary(data) ? viewOf(data, 'data') : toUTF8(textOf(data))
  checkSize(bytes.length)
  return bytes
}

function textOf(data: unknown): string {
  return typeof data === 'string' ? data : engine().toFaithfulJSON(data, 'data', checkSize)
}

function checkSize(length: number): void {
  if (length > MAX_PLAINTEXT) throw new VaultError('TOO_LARGE', 'The data is over 256 MiB. Stream it with encryptFile() and decryptFile().')
}
