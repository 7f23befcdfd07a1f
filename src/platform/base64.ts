import { attempt, invalid } from '../errors.js'
import { viewOf, type Binary, type Bytes } from './bytes.js'

/** Characters per call on engines that lack Uint8Array's own base64. A multiple of 3. */
const PIECE = 3 * 4096

/** Standard, padded base64. */
export function toBase64String(bytes: Binary): string {
  const view: Bytes & { toBase64?(): string } = viewOf(bytes, 'The value to encode')
  if (view.toBase64) return view.toBase64()
  let text = ''
  for (let at = 0; at < view.length; at += PIECE) {
    text += btoa(String.fromCharCode.apply(null, view.subarray(at, at + PIECE) as unknown as number[]))
  }
  return text
}

/** Reads standard or URL-safe base64, padded or not, with any white space. */
export function fromBase64String(text: string): Uint8Array<ArrayBuffer> {
  const bytes = parseBase64(text)
  if (!bytes) throw invalid('The text is not base64. Check that it was copied whole.')
  return bytes
}

export function toBase64URL(bytes: Binary): string {
  return toBase64String(bytes).replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '')
}

/** As `fromBase64String`, but undefined for anything that isn't base64. */
export function parseBase64(text: unknown): Bytes | undefined {
  if (typeof text !== 'string') return undefined
  return decode(text) ?? decode(text.replace(/\s+/g, '').replaceAll('-', '+').replaceAll('_', '/'))
}

/** Whether there can be no label or wrapping in the text, so that searching it would find nothing more. */
export function isBareBase64(text: string): boolean {
  return !/[^\w+/=-]|=[^=]/.test(text)
}

/** Reads only the spelling that `toBase64String` writes, for formats in which the text itself counts. */
export function parseCanonicalBase64(text: unknown): Bytes | undefined {
  const bytes = typeof text === 'string' ? decode(text) : undefined
  return bytes && toBase64String(bytes) === text ? bytes : undefined
}

function decode(text: string): Bytes | undefined {
  const native = Uint8Array as { fromBase64?(text: string): Bytes }
  const bytes = attempt(() => native.fromBase64?.(text) ?? decodeWithAtob(text))
  return bytes && !hasStrayBits(text, bytes) ? bytes : undefined
}

function decodeWithAtob(text: string): Bytes {
  const binary = atob(text)
  const bytes = new Uint8Array(binary.length)
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i)
  return bytes
}

/** Decoders ignore the spare bits of the last character, so an altered text could pass for the original. */
function hasStrayBits(text: string, bytes: Bytes): boolean {
  const spare = bytes.length % 3
  if (spare === 0) return false
  let last = text.length - 1
  while (/[\s=]/.test(text.charAt(last))) last--
  return !(spare === 1 ? 'AQgw' : 'AEIMQUYcgkosw048').includes(text.charAt(last))
}
