import { attempt } from '../errors.js'
import { allocate, type Bytes } from './bytes.js'

// Made on first use, as Jest's jsdom has neither until its set-up has run.
let encoder: TextEncoder | undefined
let decoder: TextDecoder | undefined

/** In Chromium, `encodeInto` is several times as fast as `encode`. The first try has room for ASCII only. */
export function toUTF8(text: string): Bytes {
  encoder ??= new TextEncoder()
  const ascii = allocate(text.length)
  const { read, written } = encoder.encodeInto(text, ascii)
  if (read === text.length) return ascii
  const roomy = allocate(written + (text.length - read) * 3)
  roomy.set(ascii.subarray(0, written))
  return roomy.subarray(0, written + encoder.encodeInto(text.slice(read), roomy.subarray(written)).written)
}

/** Undefined unless the bytes are UTF-8. A leading U+FEFF is kept. */
export function fromUTF8(bytes: Uint8Array): string | undefined {
  decoder ??= new TextDecoder('utf-8', { fatal: true, ignoreBOM: true })
  return attempt(() => decoder?.decode(bytes))
}

/** False for text with a lone surrogate, which UTF-8 would silently turn into U+FFFD. */
export function isWellFormed(text: string): boolean {
  return (text as { isWellFormed?(): boolean }).isWellFormed?.() ?? !/\p{Surrogate}/u.test(text)
}

/** Undefined unless the bytes are JSON in UTF-8. */
export function parseJSONBytes(bytes: Uint8Array): unknown {
  return attempt(() => JSON.parse(fromUTF8(bytes) ?? '') as unknown)
}

/** A text file as editors save it: UTF-8, or UTF-16 after a byte-order mark. */
export function fromTextFile(bytes: Uint8Array): string | undefined {
  const isUTF16 = (bytes[0] === 0xff && bytes[1] === 0xfe) || (bytes[0] === 0xfe && bytes[1] === 0xff)
  return isUTF16 ? new TextDecoder(bytes[0] === 0xff ? 'utf-16le' : 'utf-16be').decode(bytes) : fromUTF8(bytes)
}
