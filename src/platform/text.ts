import { attempt } from '../errors.js'
import type { Bytes } from './bytes.js'

const encoder = /* @__PURE__ */ new TextEncoder()
const decoder = /* @__PURE__ */ new TextDecoder('utf-8', { fatal: true, ignoreBOM: true })

export function toUTF8(text: string): Bytes {
  return encoder.encode(text)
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
