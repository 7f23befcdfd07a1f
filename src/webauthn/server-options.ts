// A server's options, native or as the JSON that it sends.
import { invalid } from '../errors.js'
import { checkFields, isObject } from '../platform/arguments.js'
import type { Binary, Bytes } from '../platform/bytes.js'
import { optionBytes, type Descriptor } from './fields.js'

interface CommonOptions {
  challenge?: string | Binary
  timeout?: number
  hints?: readonly string[]
  extensions?: object
}

export interface CreationOptions extends CommonOptions {
  rp?: { id?: string, name?: string }
  /** Its `id` is never used: the user handle is the vault's. */
  user?: { id?: unknown, name?: string, displayName?: string }
  pubKeyCredParams?: readonly { type: string, alg: number }[]
  excludeCredentials?: readonly Descriptor[]
  authenticatorSelection?: {
    authenticatorAttachment?: string
    residentKey?: string
    requireResidentKey?: boolean
    userVerification?: string
  }
  attestation?: string
  attestationFormats?: readonly string[]
}

export interface RequestOptions extends CommonOptions {
  rpId?: string
  allowCredentials?: readonly Descriptor[]
  userVerification?: string
}

/** go-webauthn and webauthn-rs put the options inside `{ publicKey }`. */
export type MaybeWrapped<T> = T | { publicKey: T }

const COMMON_MEMBERS = ['challenge', 'timeout', 'hints', 'extensions']

export function readCreationOptions(given: MaybeWrapped<CreationOptions> | undefined): CreationOptions {
  const server = unwrap(given, [
    'rp', 'user', 'pubKeyCredParams', 'excludeCredentials', 'authenticatorSelection', 'attestation',
    'attestationFormats'
  ])
  checkFields(server, { rp: 'object', user: 'object', timeout: 'duration' }, 'publicKey')
  return {
    ...server,
    rp: checkFields(withoutNulls(server.rp), { id: 'string', name: 'string' }, 'publicKey.rp'),
    user: checkFields(withoutNulls(server.user), { name: 'string', displayName: 'string' }, 'publicKey.user')
  }
}

export function readRequestOptions(given: MaybeWrapped<RequestOptions> | undefined): RequestOptions {
  const server = unwrap(given, ['rpId', 'allowCredentials', 'userVerification'])
  return checkFields(server, { rpId: 'string', timeout: 'duration' }, 'publicKey')
}

/** A server's extensions, with PRF as the vault needs it. Its output is a secret, so no server may ask for it. */
export function extensionsFrom(server: unknown, prfInput: Bytes | undefined): AuthenticationExtensionsClientInputs {
  const extensions = withoutNulls(isObject(server) ? server : {})
  const { credBlob, largeBlob } = extensions
  // In JSON these two are base64url, and browsers take only bytes.
  if (typeof credBlob === 'string') extensions.credBlob = optionBytes(credBlob, 'credBlob', 0)
  if (isObject(largeBlob) && typeof largeBlob.write === 'string') {
    extensions.largeBlob = { ...largeBlob, write: optionBytes(largeBlob.write, 'largeBlob.write', 0) }
  }
  delete extensions.prf
  if (prfInput) extensions.prf = { eval: { first: prfInput.slice() } }
  return extensions
}

function unwrap<T extends object>(given: MaybeWrapped<T> | undefined, ownMembers: (keyof T & string)[]): Partial<T> {
  if (given === undefined) return {}
  const options = withoutNulls(('publicKey' in given && isObject(given.publicKey) ? given.publicKey : given) as T)
  // Or a server's error message would make a passkey, over a challenge that no server gave.
  if (![...COMMON_MEMBERS, ...ownMembers].some((name) => name in options)) {
    throw invalid("options.publicKey holds no WebAuthn options. Check that the server's answer is not an error.")
  }
  return options
}

/** JSON from some servers has null where WebAuthn wants nothing. */
function withoutNulls<T extends object>(options: T | undefined): Partial<T> {
  return Object.fromEntries(Object.entries(options ?? {}).filter(([, value]) => value != null)) as Partial<T>
}
