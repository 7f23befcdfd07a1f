import { attempt } from '../errors.js'
import { allocate, type Bytes } from './bytes.js'

const encoder = /* @__PURE__ */ new TextEncoder()
const decoder = /* @__PURE__ */ new TextDecoder('utf-8', { fatal: true, ignoreBOM: true })

/** In Chromium, `encodeInto` is several times as fast as `encode`. The first try has room for ASCII only. */
export function toUTF8(text: string): Bytes {
  const ascii = allocate(text.length)
  const { read, written } = encoder.encodeInto(text, ascii)
  if (read === text.length) return ascii
  const roomy = allocate(written + (text.length - read) * 3)
  roomy.set(ascii.subarray(0, written))
  return roomy.subarray(0, written + encoder.encodeInto(text.slice(read), roomy.subarray(written)).written)
}

/** Undefined unless the bytes are UTF-8. A leading U+FEFF is kept. */
export function fromUTF8(bytes: Uint8Array): string | undefined {
  return attempt(() => decoder.decode(bytes))
}

/** False for text with a lone surrogate, which UTF-8 would silently turn into U+FFFD. */
export function isWellFormed(text: string): boolean {
  return (text as { isWellFormed?(): boolean }).isWellFormed?.() ?? !/\p{Surrogate}/u.test(text)
}

/** Undefined unless the bytes are JSON in UTF-8. */
export function parseJSONBytes(bytes: Uint8Array): unknown {
  return attempt(() => JSON.parse(decoder.decode(bytes)) as unknown)
}

/** Drops what pasted text carries unseen: byte-order marks, zero-width characters, and the remains of UTF-16 read as UTF-8. */
export function withoutInvisible(text: string): string {
  return text.replace(/[\p{Cf}\0\ufffd]/gu, '')
}
