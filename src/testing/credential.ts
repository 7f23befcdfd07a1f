// Dresses an answer as the PublicKeyCredential that a browser, or a careless extension, would give.
import { isObject } from '../platform/arguments.js'
import { toBase64URL } from '../platform/base64.js'
import { concat, isBytes, type Bytes } from '../platform/bytes.js'
import type { Faults } from './faults.js'

export interface Answer {
  id: Bytes
  attachment: string
  /** The response's attributes. */
  fields: Record<string, unknown>
  /** What its methods give, by their names in JSON: `publicKey` for `getPublicKey()`. */
  getters?: Record<string, unknown>
  extensions: Record<string, unknown>
}

export function toCredential({ id, attachment, fields, getters = {}, extensions }: Answer, faults: Faults): Credential {
  const binary = (value: unknown) => mapBytes(value, (bytes) => represent(bytes, faults)) as object
  const methods = (all: [string, () => unknown][]) => faults.has('missing-methods')
    ? {}
    : Object.fromEntries(all.map(([name, method]) =>
      [name, faults.has('throwing-methods') ? illegalInvocation : method]))
  const common = { id: toBase64URL(id), rawId: id, type: 'public-key', authenticatorAttachment: attachment }

  return {
    ...binary(common),
    response: {
      ...binary(fields),
      ...methods(Object.entries(getters).map(([name, value]) =>
        [`get${name.charAt(0).toUpperCase()}${name.slice(1)}`, () => binary(value)]))
    },
    getClientExtensionResults: () => binary(extensions),
    // Like a browser's, it gives away the user handle and the PRF output.
    ...methods([['toJSON', () =>
      mapBytes({ ...common, response: { ...fields, ...getters }, clientExtensionResults: extensions }, toBase64URL)]])
  } as unknown as Credential
}

function mapBytes(value: unknown, convert: (bytes: Uint8Array) => unknown): unknown {
  if (isBytes(value)) return convert(value)
  if (!isObject(value)) return value
  return Object.fromEntries(Object.entries(value).map(([name, inner]) => [name, mapBytes(inner, convert)]))
}

function represent(bytes: Uint8Array, faults: Faults): unknown {
  if (faults.has('plain-arrays')) return [...bytes]
  if (faults.has('typed-arrays')) return concat([0xaa], bytes, [0xaa]).subarray(1, -1)
  const { buffer } = new Uint8Array(bytes)
  if (!faults.has('foreign-buffers')) return buffer
  // A real buffer that fails `instanceof`, as one from another realm does.
  const prototype = Object.create(Object.prototype, Object.getOwnPropertyDescriptors(ArrayBuffer.prototype)) as object
  return Object.setPrototypeOf(buffer, prototype) as unknown
}

function illegalInvocation(): never {
  throw new TypeError('Illegal invocation')
}
