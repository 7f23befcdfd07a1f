import { ready, sodium } from '../engine/sodium.js'
import { attempt, invalid } from '../errors.js'
import { checkOptions, isObject } from '../platform/arguments.js'
import { isBareBase64, parseBase64, toBase64String } from '../platform/base64.js'
import { copyOf, viewOf, type Binary, type Bytes } from '../platform/bytes.js'
import { loadChunk } from '../platform/chunks.js'
import { isWellFormed, toUTF8 } from '../platform/text.js'
import { assertUnlocked, type LockKey } from './lock-key.js'
import { SIGNATURE_BYTES, verifySignature } from './verifying.js'

/** How every message begins that the library signs for itself, as plain text or as a JSON array. */
const RESERVED = /^(\[")?passkey-vault\/v1\//

export interface SignOptions {
  outputFormat?: 'base64' | 'raw'
}

/** A detached Ed25519 signature of bytes, or of text as UTF-8. */
export function signData(data: string | Binary, keys: LockKey, options?: { outputFormat?: 'base64' }): Promise<string>
export function signData(
  data: string | Binary,
  keys: LockKey,
  options: { outputFormat: 'raw' }
): Promise<Uint8Array<ArrayBuffer>>
export function signData(
  data: string | Binary,
  keys: LockKey,
  options?: SignOptions
): Promise<string | Uint8Array<ArrayBuffer>>
export async function signData(data: string | Binary, keys: LockKey, options?: SignOptions): Promise<string | Bytes> {
  const { outputFormat } = checkOptions(options, { outputFormat: ['base64', 'raw'] })
  const message = messageOf(data)
  if (!message) throw invalid('data has a lone surrogate, so its signature would fit other text too.')
  // Or an app that signs what others ask of it could be made to grant a role, or to vouch for a share.
  if (RESERVED.test(String.fromCharCode(...message.subarray(0, 32)))) {
    throw invalid("data begins like passkey-vault's own signed messages. Put a label of your own before it.")
  }
  await ready()
  const signature = sign(message, keys)
  return outputFormat === 'raw' ? signature : toBase64String(signature)
}

/** Whether `signature` is that key's, over `data`. A malformed signature or key is simply false. */
export async function verify(
  data: string | Binary,
  signature: string | Binary,
  signer: { publicKey: string | Binary }
): Promise<boolean> {
  if (!isObject(signer)) throw invalid('The third argument must be { publicKey }.')
  const message = messageOf(data)
  const [signatureBytes, publicKey] = await Promise.all([
    bytesOf(signature, SIGNATURE_BYTES), bytesOf(signer.publicKey, 32)
  ])
  return message && signatureBytes && publicKey ? verifySignature(publicKey, message, signatureBytes) : false
}

export function sign(message: Uint8Array, keys: LockKey): Bytes {
  assertUnlocked(keys)
  return sodium().crypto_sign_detached(message, keys.privateKey) as Bytes
}

/** A copy, as the caller may reuse its buffer while libsodium loads. */
function messageOf(data: unknown): Bytes | undefined {
  if (typeof data !== 'string') return copyOf(viewOf(data, 'data, unless it is text,'))
  return isWellFormed(data) ? toUTF8(data) : undefined
}

/** Bytes, their base64, or a message that holds that. */
async function bytesOf(value: unknown, length: number): Promise<Bytes | undefined> {
  if (typeof value !== 'string') return attempt(() => viewOf(value, 'value').slice())
  const whole = parseBase64(value)
  if (whole?.length === length || isBareBase64(value)) return whole
  return (await loadChunk(import('../pasted/base64.js'))).onlyBase64In(value, length)
}
