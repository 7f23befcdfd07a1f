// Reads what browsers, extensions and servers hand over, none of which keep to WebAuthn's types.
import { attempt, invalid } from '../errors.js'
import { isInteger, isObject } from '../platform/arguments.js'
import { parseBase64, toBase64URL } from '../platform/base64.js'
import { isBinary, randomBytes, viewOf, type Binary, type Bytes } from '../platform/bytes.js'
import { failedCheck } from './checks.js'

/** A credential in a server's options, native or JSON. */
export interface Descriptor {
  id: string | Binary
  type?: string
  transports?: readonly string[]
}

/** What registrations and assertions have in common, in the JSON form that servers take. */
export interface CredentialJSON {
  id: string
  rawId: string
  type: 'public-key'
  authenticatorAttachment?: 'platform' | 'cross-platform'
  clientExtensionResults: { credProps?: { rk: boolean }, prf?: { enabled: boolean } }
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

export function requireBytes(credential: unknown, ...path: string[]): Bytes {
  const bytes = copyBytes(fieldOf(credential, ...path))
  if (!bytes?.length) throw failedCheck(`${path.join('.')} is missing`)
  return bytes
}

/** Built from a list of what is safe. The browser's own `toJSON()` would include the user handle and PRF output. */
export function credentialJSON(credential: unknown, rawId: Bytes): CredentialJSON {
  if (fieldOf(credential, 'type') !== 'public-key') throw failedCheck('it is not a public-key credential')
  const attachment = fieldOf(credential, 'authenticatorAttachment')
  const extensions = resultOf(credential, 'getClientExtensionResults')
  const rk = fieldOf(extensions, 'credProps', 'rk')
  const enabled = fieldOf(extensions, 'prf', 'enabled')
  return {
    id: toBase64URL(rawId),
    rawId: toBase64URL(rawId),
    type: 'public-key',
    ...((attachment === 'platform' || attachment === 'cross-platform') && { authenticatorAttachment: attachment }),
    clientExtensionResults: {
      ...(typeof rk === 'boolean' && { credProps: { rk } }),
      ...(typeof enabled === 'boolean' && { prf: { enabled } })
    }
  }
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

/** A server's extensions, with PRF as the vault needs it. Its output is a secret, so no server may ask for it. */
export function extensionsFrom(server: unknown, prfInput: Bytes | undefined): AuthenticationExtensionsClientInputs {
  const extensions: Record<string, unknown> = isObject(server) ? { ...server } : {}
  delete extensions.prf
  if (prfInput) extensions.prf = { eval: { first: prfInput.slice() } }
  return extensions
}

/** JSON from some servers has null where WebAuthn wants nothing. */
export function withoutNulls<T extends object>(options: T | undefined): Partial<T> {
  return Object.fromEntries(Object.entries(options ?? {}).filter(([, value]) => value != null)) as Partial<T>
}

function optionBytes(value: unknown, name: string): Bytes {
  const bytes = parseBase64(value) ?? copyBytes(value)
  if (!bytes?.length) throw invalid(`${name} must be bytes or base64url, and not empty.`)
  return bytes
}
