import { engine, sodium } from '../engine/sodium.js'
import { VaultError, attempt, invalid } from '../errors.js'
import { checkOptions } from '../platform/arguments.js'
import { isBareBase64, parseBase64, toBase64String } from '../platform/base64.js'
import { viewOf, type Binary, type Bytes } from '../platform/bytes.js'
import type { JSONValue } from '../platform/json.js'
import {
  assertUnlocked, isEncryptionKey, notAPublicKey, unlockedKeys, type EncryptionKey, type Keys, type LockKey
} from './lock-key.js'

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
export function encrypt(data: unknown, to: EncryptionKey, options?: { outputFormat?: 'base64' }): string
export function encrypt(data: unknown, to: EncryptionKey, options: { outputFormat: 'raw' }): Uint8Array<ArrayBuffer>
export function encrypt(data: unknown, to: EncryptionKey, options?: EncryptOptions): string | Uint8Array<ArrayBuffer>
export function encrypt(data: unknown, to: EncryptionKey, options?: EncryptOptions): string | Bytes {
  const { outputFormat } = checkOptions(options, { outputFormat: ['base64', 'raw'] })
  if (!isEncryptionKey(to)) throw notAPublicKey('The recipient')
  const box = seal(engine().toPlaintext(data, checkSize), to)
  return outputFormat === 'raw' ? box : toBase64String(box)
}

/** Opens what `encrypt` sealed. Text that reads as JSON, such as `'123'`, is parsed unless `parseJSON` is false. */
export function decrypt(
  data: string | Binary,
  keys: Keys,
  options: DecryptOptions & { outputFormat: 'raw' }
): Uint8Array<ArrayBuffer>
export function decrypt(data: string | Binary, keys: Keys, options: { outputFormat?: 'utf8', parseJSON: false }): string
export function decrypt<T = JSONValue>(
  data: string | Binary,
  keys: Keys,
  options?: DecryptOptions & { outputFormat?: 'utf8' }
): T
export function decrypt(data: string | Binary, keys: Keys, options?: DecryptOptions): unknown
export function decrypt(data: string | Binary, keys: Keys, options?: DecryptOptions): unknown {
  const { outputFormat, parseJSON } = checkOptions(options, { outputFormat: ['utf8', 'raw'], parseJSON: 'boolean' })
  const candidates = unlockedKeys(keys)
  const plaintext = typeof data === 'string'
    ? openText(data, candidates)
    : open(viewOf(data, 'data, unless it is base64 text,'), candidates)
  if (!plaintext) {
    throw new VaultError('DECRYPT_FAILED', 'Could not decrypt: the data is for another key, or it is damaged.')
  }
  return outputFormat === 'raw' ? plaintext : engine().fromPlaintext(plaintext, parseJSON)
}

export function seal(plaintext: Uint8Array, to: EncryptionKey): Bytes {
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

function open(box: Bytes, candidates: LockKey[]): Bytes | undefined {
  checkSize(box.length - SEAL_OVERHEAD)
  return candidates.reduce<Bytes | undefined>((opened, candidate) => opened ?? unseal(box, candidate), undefined)
}

/** The text is the box, or a message that holds it. Only the right reading of it opens. */
function openText(text: string, candidates: LockKey[]): Bytes | undefined {
  // Base64 with line breaks is under one and a half times its bytes.
  checkSize(text.length / 1.5)
  const whole = parseBase64(text)
  const plaintext = whole && open(whole, candidates)
  if (plaintext || isBareBase64(text)) return plaintext
  return engine().openPasted(text, SEAL_OVERHEAD, (box) => open(box, candidates))
}

function checkSize(length: number): void {
  if (length > MAX_PLAINTEXT) {
    throw new VaultError('TOO_LARGE', 'The data is over 256 MiB. Stream it with encryptFile() and decryptFile().')
  }
}
