// What `encrypt` takes and `decrypt` gives, as bytes and back.
import { attempt, invalid } from '../errors.js'
import { isBinary, viewOf } from '../platform/bytes.js'
import { toFaithfulJSON } from '../platform/json.js'
import { fromUTF8, isWellFormed, toUTF8 } from '../platform/text.js'

/** `checkSize` gets lower bounds of the size, and at last the size itself. */
export function toPlaintext(data: unknown, checkSize: (bytes: number) => void): Uint8Array {
  if (data == null) throw invalid('data is missing: null and undefined cannot be encrypted.')
  if (typeof data === 'string') {
    checkSize(data.length)
    if (!isWellFormed(data)) {
      throw invalid('data has a lone surrogate, which UTF-8 cannot hold. Was it cut inside a character?')
    }
  }
  const textOf = () => typeof data === 'string' ? data : toFaithfulJSON(data, 'data', checkSize)
  const bytes = isBinary(data) ? viewOf(data, 'data') : toUTF8(textOf())
  checkSize(bytes.length)
  return bytes
}

export function fromPlaintext(plaintext: Uint8Array, parseJSON: boolean | undefined): unknown {
  const text = fromUTF8(plaintext)
  if (text === undefined) {
    throw invalid("The decrypted data is not UTF-8 text. Pass outputFormat: 'raw' to get its bytes.")
  }
  if (parseJSON === false) return text
  const value = attempt(() => JSON.parse(text) as unknown)
  // An id such as '9876543210987654321' or '4e2' reads as a number, but would not come back as it went in.
  if (!parseJSON && typeof value === 'number' && String(value) !== text) return text
  if (value !== undefined) return value
  if (parseJSON) throw invalid('The decrypted data is not JSON. Pass parseJSON: false to get its text.')
  return text
}
