// Reads a public key as people paste it, and says what it is when it is the wrong thing.
import { hexToBytes } from '@noble/hashes/utils.js'
import { base58 } from '@scure/base'
import { attempt, invalid, type VaultError } from '../errors.js'
import { isObject } from '../platform/arguments.js'
import { parseBase64 } from '../platform/base64.js'
import { isBinary, startsWith, viewOf, type Binary, type Bytes } from '../platform/bytes.js'
import { ready } from '../platform/sodium.js'
import { fromUTF8, withoutInvisible } from '../platform/text.js'
import { isLockKey, type PublicKey } from './lock-key.js'
import { ED25519_MULTICODEC, ED25519_SPKI, ED25519_SSH, publicKeyFrom } from './public-key.js'

const MAX_TEXT = 2 ** 15

/** Other kinds of key, by an object identifier in their DER and by their did:key prefix. */
const OTHER_KINDS: [name: string, oid: number[], multicodec: number[]][] = [
  ['RSA', [0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 0x01, 0x01], [0x85, 0x24]],
  ['P-256', [0x2a, 0x86, 0x48, 0xce, 0x3d, 0x03, 0x01, 0x07], [0x80, 0x24]],
  ['P-384', [0x2b, 0x81, 0x04, 0x00, 0x22], [0x81, 0x24]],
  ['P-521', [0x2b, 0x81, 0x04, 0x00, 0x23], [0x82, 0x24]],
  ['secp256k1', [0x2b, 0x81, 0x04, 0x00, 0x0a], [0xe7, 0x01]],
  ['X25519', [0x06, 0x03, 0x2b, 0x65, 0x6e], [0xec, 0x01]],
  ['Ed448', [0x06, 0x03, 0x2b, 0x65, 0x71], [0x83, 0x24]]
]

/**
 * Reads an Ed25519 public key: raw bytes, base64, hex, JWK, SPKI PEM, `did:key` or an `ssh-ed25519` line.
 * It shows that the key is well formed, not whose it is.
 */
export async function importPublicKey(key: string | Binary | JsonWebKey): Promise<PublicKey> {
  const point = typeof key === 'string' ? fromText(key) : isBinary(key) ? fromFile(viewOf(key, 'key').slice()) : fromJWK(key)
  await ready()
  return publicKeyFrom(point)
}

/** Bytes are the key itself, or a text file that holds it. */
function fromFile(bytes: Bytes): Bytes {
  const utf16 = bytes.length > 65 && (startsWith(bytes, [0xff, 0xfe]) || startsWith(bytes, [0xfe, 0xff]))
  const text = bytes.length > 32 ? fromUTF8(bytes.subarray(utf16 ? 2 : 0)) : undefined
  return text === undefined ? fromBytes(bytes) : fromText(text)
}

function fromText(pasted: string): Bytes {
  if (pasted.length > MAX_TEXT) throw unknownFormat()
  // Quotes, or a Markdown fence.
  const text = withoutInvisible(pasted).trim().replace(/^(```)\w*\s([^]*)```$/, '$2').trim().replace(/^(["'`])([^]*)\1$/, '$2').trim()
  if (/BEGIN [A-Z0-9 ]*PRIVATE KEY|AGE-SECRET-KEY-|^PuTTY-User-Key-File/i.test(text)) throw privateKey()
  if (text.startsWith('{')) return fromJWK(attempt(() => JSON.parse(text) as unknown))
  if (text.includes('-----BEGIN')) return fromPEM(text)
  if (text.startsWith('did:')) return fromDID(text)
  if (/^age1[a-z0-9]{58,}$/.test(text)) throw invalid('This is an age recipient, which has no Ed25519 key. encryptFile() takes it as it is.')

  const lines = [...text.matchAll(/(?:^|\s)((?:sk-)?(?:ssh|ecdsa)-[\w@.-]+)\s+(AAAA\S*)/g)]
  if (lines.length > 1) throw severalKeys()
  if (lines[0]) return fromSSH(lines[0][1] as string, lines[0][2])

  const digits = text.replace(/^0x|[\s:]/gi, '')
  const bytes = /^[0-9a-f]+$/i.test(digits) ? attempt(() => hexToBytes(digits)) : parseBase64(text)
  if (bytes) return fromBytes(bytes)
  throw /^[\w+/-]+=*$/.test(digits) ? truncated() : unknownFormat()
}

function fromBytes(bytes: Bytes): Bytes {
  if (bytes.length === 32 && !startsWith(bytes, ED25519_SPKI)) return bytes
  if (bytes.length === 64) throw privateKey()
  if (bytes[0] === 0x30) return fromDER(bytes)
  if (bytes.length === 65 ? bytes[0] === 4 : bytes.length === 33 && (bytes[0] === 2 || bytes[0] === 3)) throw otherKind('P-256 or secp256k1')
  throw bytes.length > 0 && bytes.length < 32 ? truncated() : unknownFormat()
}

function fromPEM(text: string): Bytes {
  // In an environment variable or JSON, the line breaks are written out.
  const [, label, body, rest] = /-----BEGIN ([A-Z0-9 ]+)-----([^-]*)-----END \1-----([^]*)/.exec(text.replace(/\\[rn]|^[ \t]*>/gm, '')) ?? []
  if (!label) throw truncated()
  if (rest?.includes('-----BEGIN')) throw severalKeys()
  if (label === 'RSA PUBLIC KEY') throw otherKind('RSA')
  if (label !== 'PUBLIC KEY') throw invalid('This PEM block is not a PUBLIC KEY. Extract the key from it first.')
  const der = parseBase64(body)
  if (!der) throw truncated()
  return fromDER(der)
}

function fromDER(der: Bytes): Bytes {
  if (startsWith(der, ED25519_SPKI)) return after(ED25519_SPKI, der)
  // Private keys open with a one-byte version number, after a length of one to three bytes.
  if ([2, 3, 4].some((at) => startsWith(der.subarray(at), [0x02, 0x01]))) throw privateKey()
  const head = der.subarray(0, 32)
  const kind = OTHER_KINDS.find(([, oid]) => head.some((_, at) => startsWith(head.subarray(at), oid)))
  throw kind ? otherKind(kind[0]) : der.length < ED25519_SPKI.length + 32 ? truncated() : unknownFormat()
}

function fromSSH(type: string, blob: string | undefined): Bytes {
  if (type !== 'ssh-ed25519') throw otherKind(type === 'ssh-rsa' ? 'RSA' : /nistp(\d{3})/.exec(type)?.[0].replace('nistp', 'P-') ?? 'another SSH')
  return after(ED25519_SSH, parseBase64(blob))
}

function fromDID(text: string): Bytes {
  const encoded = /^did:key:z(\w+)(#\S*)?$/.exec(text)?.[1]
  if (!encoded) throw unknownFormat()
  const bytes = attempt(() => base58.decode(encoded) as Bytes)
  if (bytes && startsWith(bytes, [0x80, 0x26])) throw privateKey()
  const kind = bytes && OTHER_KINDS.find(([, , multicodec]) => startsWith(bytes, multicodec))
  if (kind) throw otherKind(kind[0])
  return after(ED25519_MULTICODEC, bytes)
}

function fromJWK(jwk: unknown): Bytes {
  if (!isObject(jwk)) throw unknownFormat()
  if ('d' in jwk || 'k' in jwk || isLockKey(jwk)) throw privateKey()
  // The JSON of a LockKey, or an identity record.
  if (typeof jwk.publicKey === 'string') return after([], parseBase64(jwk.publicKey))
  const kind = OTHER_KINDS.find(([name]) => name === jwk.kty || name === jwk.crv)
  if (kind) throw otherKind(kind[0])
  if (jwk.kty !== 'OKP' || jwk.crv !== 'Ed25519') throw unknownFormat()
  return after([], parseBase64(jwk.x))
}

/** The 32 bytes that follow `prefix`, and end the input. */
function after(prefix: number[], bytes: Bytes | undefined): Bytes {
  if (bytes?.length !== prefix.length + 32 || !startsWith(bytes, prefix)) throw truncated()
  return bytes.slice(prefix.length)
}

function privateKey(): VaultError {
  return invalid('This is a private key. Keep it secret, and pass its public key instead.')
}

function otherKind(name: string): VaultError {
  return invalid(`This key is of type ${name}. Only Ed25519 keys can be used.`)
}

function truncated(): VaultError {
  return invalid('This public key is truncated or damaged. Copy it again, whole.')
}

function severalKeys(): VaultError {
  return invalid('This text holds several keys. Pass one at a time.')
}

function unknownFormat(): VaultError {
  return invalid('This is not a public key in base64, hex, JWK, PEM, did:key or SSH form.')
}
