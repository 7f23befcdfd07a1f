// Decodes one public key, and says what it is when it is the wrong thing.
import { hexToBytes } from '@noble/hashes/utils.js'
import { base58 } from '@scure/base'
import { attempt, invalid, type VaultError } from '../errors.js'
import { isObject } from '../platform/arguments.js'
import { parseBase64 } from '../platform/base64.js'
import { startsWith, type Bytes } from '../platform/bytes.js'
import { isLockKey } from './lock-key.js'
import { ED25519_MULTICODEC, ED25519_SPKI, ED25519_SSH } from './public-key.js'

export interface DecodedKey {
  bytes: Bytes
  /** Undefined for 32 bare bytes, which don't say. */
  type?: 'Ed25519' | 'X25519' | 'X-Wing'
  /** The forms that a file can be encrypted to as they are. */
  form?: 'ssh' | 'pvkey' | 'age'
}

/** As Ed25519's, but for the last byte of the object identifier. */
const X25519_SPKI = [0x30, 0x2a, 0x30, 0x05, 0x06, 0x03, 0x2b, 0x65, 0x6e, 0x03, 0x21, 0x00]
const X25519_MULTICODEC = [0xec, 0x01]

/** Other kinds of key, by an object identifier in their DER and by their did:key prefix. */
const OTHER_KINDS: [name: string, oid: number[], multicodec: number[]][] = [
  ['RSA', [0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 0x01, 0x01], [0x85, 0x24]],
  ['P-256', [0x2a, 0x86, 0x48, 0xce, 0x3d, 0x03, 0x01, 0x07], [0x80, 0x24]],
  ['P-384', [0x2b, 0x81, 0x04, 0x00, 0x22], [0x81, 0x24]],
  ['P-521', [0x2b, 0x81, 0x04, 0x00, 0x23], [0x82, 0x24]],
  ['secp256k1', [0x2b, 0x81, 0x04, 0x00, 0x0a], [0xe7, 0x01]],
  ['Ed448', [0x06, 0x03, 0x2b, 0x65, 0x71], [0x83, 0x24]]
]

/** Hex, base64, or what follows `did:key:`. */
export function fromToken(token: string): DecodedKey {
  if (/^z6(Mk|LS)\w{44}$/.test(token)) return fromDID(token)
  const digits = token.replace(/^0x/i, '')
  const bytes = /^[0-9a-f]+$/i.test(digits) ? attempt(() => hexToBytes(digits)) : parseBase64(token)
  if (!bytes) throw truncated()
  return fromBytes(bytes)
}

export function fromBytes(bytes: Bytes): DecodedKey {
  if (startsWith(bytes, ED25519_SSH)) return { ...after(ED25519_SSH, bytes, 'Ed25519'), form: 'ssh' }
  if (bytes.length === 32 && ![ED25519_SPKI, X25519_SPKI].some((prefix) => startsWith(bytes, prefix))) return { bytes }
  if (bytes.length === 64) throw privateKey()
  if (bytes[0] === 0x30) return fromDER(bytes)
  const isCurvePoint = bytes.length === 65 ? bytes[0] === 4 : bytes.length === 33 && (bytes[0] === 2 || bytes[0] === 3)
  if (isCurvePoint) throw otherKind('P-256 or secp256k1')
  throw bytes.length > 0 && bytes.length < 32 ? truncated() : unknownFormat()
}

export function fromPEM({ label, body }: { label: string, body: string }): DecodedKey {
  if (label === 'RSAPUBLICKEY') throw otherKind('RSA')
  if (label !== 'PUBLICKEY') throw invalid('This PEM block is not a PUBLIC KEY. Extract the key from it first.')
  const der = parseBase64(body)
  if (!der) throw truncated()
  return fromDER(der)
}

export function fromDID(multibase: string): DecodedKey {
  const bytes = multibase.length > 2048 ? undefined : attempt(() => base58.decode(multibase.slice(1)) as Bytes)
  if (!bytes) throw truncated()
  if (startsWith(bytes, [0x80, 0x26])) throw privateKey()
  if (startsWith(bytes, X25519_MULTICODEC)) return after(X25519_MULTICODEC, bytes, 'X25519')
  const kind = OTHER_KINDS.find(([, , multicodec]) => startsWith(bytes, multicodec))
  if (kind) throw otherKind(kind[0])
  return after(ED25519_MULTICODEC, bytes, 'Ed25519')
}

export function fromJWK(jwk: unknown): DecodedKey {
  if (!isObject(jwk)) throw unknownFormat()
  if ('d' in jwk || 'k' in jwk || isLockKey(jwk)) throw privateKey()
  // The JSON of a LockKey, or an identity record.
  if (typeof jwk.publicKey === 'string') return after([], parseBase64(jwk.publicKey), 'Ed25519')
  const kind = OTHER_KINDS.find(([name]) => name === jwk.kty || name === jwk.crv)
  if (kind) throw otherKind(kind[0])
  if (jwk.kty !== 'OKP' || (jwk.crv !== 'Ed25519' && jwk.crv !== 'X25519')) throw unknownFormat()
  return after([], parseBase64(jwk.x), jwk.crv)
}

export function checkSSHType(type: string): void {
  if (type === 'ssh-ed25519') return
  throw otherKind(type === 'ssh-rsa' ? 'RSA' : /nistp\d{3}/.exec(type)?.[0].replace('nistp', 'P-') ?? 'another SSH')
}

function fromDER(der: Bytes): DecodedKey {
  if (startsWith(der, ED25519_SPKI)) return after(ED25519_SPKI, der, 'Ed25519')
  if (startsWith(der, X25519_SPKI)) return after(X25519_SPKI, der, 'X25519')
  // Private keys open with a one-byte version number, after a length of one to three bytes.
  if ([2, 3, 4].some((at) => startsWith(der.subarray(at), [0x02, 0x01]))) throw privateKey()
  const head = der.subarray(0, 32)
  const kind = OTHER_KINDS.find(([, oid]) => head.some((_, at) => startsWith(head.subarray(at), oid)))
  if (kind) throw otherKind(kind[0])
  throw der.length < ED25519_SPKI.length + 32 ? truncated() : unknownFormat()
}

/** The 32 bytes that follow `prefix`, and end the input. */
function after(prefix: number[], bytes: Bytes | undefined, type: DecodedKey['type']): DecodedKey {
  if (bytes?.length !== prefix.length + 32 || !startsWith(bytes, prefix)) throw truncated()
  return { bytes: bytes.slice(prefix.length), type }
}

export function privateKey(): VaultError {
  return invalid('This is a private key. Keep it secret, and pass its public key instead.')
}

export function otherKind(name: string): VaultError {
  return invalid(`This key is of type ${name}. Only Ed25519 keys can be used.`)
}

export function truncated(): VaultError {
  return invalid('This public key is truncated or damaged. Copy it again, whole.')
}

export function unknownFormat(): VaultError {
  return invalid('This is not a public key in pvkey, base64, hex, JWK, PEM, did:key or SSH form.')
}
