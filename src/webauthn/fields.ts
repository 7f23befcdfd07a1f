// Reads what browsers, extensions and servers hand over, none of which keep to WebAuthn's types.
import { attempt, invalid } from '../errors.js'
import { isInteger } from '../platform/arguments.js'
import { parseBase64 } from '../platform/base64.js'
import { isBinary, randomBytes, viewOf, type Binary, type Bytes } from '../platform/bytes.js'

/** A credential in a server's options, native or JSON. */
export interface Descriptor {
  id: string | Binary
  type?: string
  transports?: readonly string[]
}

/** `root[a][b]…`, or undefined if anything on the way is missing or throws. */
export function fieldOf(root: unknown, ...path: string[]): unknown {
  return attempt(() => path.reduce((holder, name) => (holder as Record<string, unknown>)[name], root))
}

/** The result of a method that may be missing or throw. */
export function resultOf(holder: unknown, method: string): unknown {
  return attempt(() => (holder as Record<string, () => unknown>)[method]?.())
}

/** An exact-size copy of a buffer, a view or a plain array of bytes. Anything else is undefined, never coerced. */
export function copyBytes(value: unknown): Bytes | undefined {
  if (isBinary(value)) return attempt(() => viewOf(value, 'value').slice())
  if (!Array.isArray(value)) return undefined
  const items: unknown[] = Array.from(value)
  return items.every((item) => isInteger(item, 0, 255)) ? Uint8Array.from(items) : undefined
}

export function userHandleOf(credential: unknown): Bytes | undefined {
  return copyBytes(fieldOf(credential, 'response', 'userHandle') || [])
}

/** The caller's challenge, or 32 random bytes: some passkey managers refuse fewer. */
export function challengeFrom(given: unknown): Bytes {
  return given === undefined ? randomBytes(32) : optionBytes(given, 'challenge')
}

export function idsOf(descriptors: unknown, name: string): Bytes[] {
  return listOf(descriptors, name).map((descriptor) => optionBytes(fieldOf(descriptor, 'id'), `Each id in ${name}`))
}

/** With no transport hints, which make some extensions skip the request. */
export function descriptorsOf(ids: Bytes[]): PublicKeyCredentialDescriptor[] {
  return ids.map((id) => ({ type: 'public-key', id: id.slice() }))
}

export function listOf(value: unknown, name: string): unknown[] {
  if (value != null && !Array.isArray(value)) throw invalid(`${name} must be a list.`)
  return Array.from((value ?? []) as unknown[])
}

export function optionBytes(value: unknown, name: string, least = 1): Bytes {
  const bytes = parseBase64(value) ?? copyBytes(value)
  if (!bytes || bytes.length < least) throw invalid(`${name} must be bytes or base64url, and not empty.`)
  return bytes
}
