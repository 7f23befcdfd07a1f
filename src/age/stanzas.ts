// Wraps and unwraps the file key for age's four recipient types.
import { expand, extract } from '@noble/hashes/hkdf.js'
import { scryptAsync } from '@noble/hashes/scrypt.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { sodium } from '../engine/sodium.js'
import { deriveKey } from '../engine/symmetric.js'
import { VaultError, attempt, invalid } from '../errors.js'
import type { PublicKey } from '../keys/lock-key.js'
import { ED25519_SSH, publicKeyFrom } from '../keys/public-key.js'
import { concat, randomBytes, zero, type Bytes } from '../platform/bytes.js'
import { toUTF8 } from '../platform/text.js'
import { TAG_BYTES, open, seal } from './chacha.js'
import { damaged } from './failures.js'
import { fromUnpadded, toUnpadded, type Stanza } from './header.js'

export const FILE_KEY_BYTES = 16
export const MAX_WORK_FACTOR = 20
const DEFAULT_WORK_FACTOR = 18
const SSH_LABEL = 'age-encryption.org/v1/ssh-ed25519'

/** For each type: the length of its share or salt, how many arguments follow the type, and which of them that is. */
const SHAPES = {
  X25519: [32, 1, 0], mlkem768x25519: [1120, 1, 0], scrypt: [16, 2, 0], 'ssh-ed25519': [32, 2, 1]
} as const

/** One side of a file. `key` is a recipient's public key, an identity's secret, or a passphrase in UTF-8. */
export interface Party {
  /** An `'Ed25519'` recipient gets an X25519 stanza. */
  type: keyof typeof SHAPES | 'Ed25519'
  key: Bytes
  workFactor?: number
}

interface Wrapping {
  key: Bytes
  nonce?: Bytes
}

interface Encapsulated {
  share: Uint8Array
  wrapping: Wrapping
}

export async function wrap(fileKey: Bytes, recipient: Party, signal: AbortSignal): Promise<Stanza> {
  const { type, key, workFactor = DEFAULT_WORK_FACTOR } = recipient
  if (type === 'Ed25519') return wrap(fileKey, { type: 'X25519', key: publicKeyFrom(key).encPK as Bytes }, signal)
  const stanza = (wrapping: Wrapping, ...args: string[]) =>
    ({ args: [type, ...args], body: applying(wrapping, seal, fileKey) })
  if (type === 'scrypt') {
    const salt = randomBytes(16)
    return stanza(await stretch(key, salt, workFactor, signal), toUnpadded(salt), String(workFactor))
  }
  const ways = { X25519: encapsulateX25519, mlkem768x25519: encapsulateXWing, 'ssh-ed25519': encapsulateSSH }
  const made = attempt(() => ways[type](key))
  if (!made) throw invalid("A recipient's key is not usable: it is a low-order point, or malformed.")
  return stanza(made.wrapping, ...type === 'ssh-ed25519' ? [sshTag(key)] : [], toUnpadded(made.share))
}

/** The file key, or undefined if the stanza is for someone else. A malformed one of the identity's type is an error. */
export async function unwrap(
  { args: [type, ...args], body }: Stanza,
  identity: Party,
  signal: AbortSignal
): Promise<Bytes | undefined> {
  const { key } = identity
  if (type !== identity.type || type === 'Ed25519') return undefined
  if (type === 'ssh-ed25519' && args[0] !== sshTag(key.subarray(32))) return undefined
  const [shareBytes, count, shareAt] = SHAPES[type]
  const share = fromUnpadded(args[shareAt])
  // A longer body could be made to open under many keys, and so test many guesses at once.
  if (args.length !== count || share?.length !== shareBytes || body.length !== FILE_KEY_BYTES + TAG_BYTES) {
    throw malformed()
  }

  const wrapping = type === 'scrypt'
    ? await stretch(key, share, workFactorOf(args[1]), signal)
    : attempt(() => decapsulate(type, key, share))
  // libsodium refuses a share that makes the shared secret zero.
  if (!wrapping) throw malformed()
  return applying(wrapping, open, body)
}

function applying<T>(
  { key, nonce = new Uint8Array(12) }: Wrapping,
  cipher: (key: Bytes, nonce: Bytes, data: Bytes) => T,
  data: Bytes
): T {
  const result = cipher(key, nonce, data)
  zero(key)
  return result
}

function decapsulate(type: Party['type'], key: Bytes, share: Bytes): Wrapping {
  const {
    crypto_scalarmult, crypto_scalarmult_base, crypto_kem_xwing_dec, crypto_sign_ed25519_sk_to_curve25519
  } = sodium()
  if (type === 'mlkem768x25519') return hpkeWrapping(crypto_kem_xwing_dec(share, key))
  if (type === 'X25519') return x25519Wrapping(crypto_scalarmult(key, share), share, crypto_scalarmult_base(key))
  const secret = crypto_sign_ed25519_sk_to_curve25519(key)
  try {
    return sshWrapping(crypto_scalarmult(secret, share), share, publicKeyFrom(key.subarray(32)))
  } finally {
    zero(secret)
  }
}

function encapsulateX25519(recipient: Bytes): Encapsulated {
  const { share, shared } = agreeWith(recipient)
  return { share, wrapping: x25519Wrapping(shared, share, recipient) }
}

function encapsulateSSH(publicKey: Bytes): Encapsulated {
  const recipient = publicKeyFrom(publicKey)
  const { share, shared } = agreeWith(recipient.encPK)
  return { share, wrapping: sshWrapping(shared, share, recipient) }
}

function encapsulateXWing(recipient: Bytes): Encapsulated {
  const { ciphertext, sharedSecret } = sodium().crypto_kem_xwing_enc(recipient)
  return { share: ciphertext, wrapping: hpkeWrapping(sharedSecret) }
}

/** With a new X25519 key, whose public half is the share. */
function agreeWith(recipient: Uint8Array): { share: Uint8Array, shared: Uint8Array } {
  const secret = randomBytes(32)
  const agreed = {
    share: sodium().crypto_scalarmult_base(secret), shared: sodium().crypto_scalarmult(secret, recipient)
  }
  zero(secret)
  return agreed
}

function x25519Wrapping(
  shared: Uint8Array,
  share: Uint8Array,
  recipient: Uint8Array,
  label = 'age-encryption.org/v1/X25519'
): Wrapping {
  const key = deriveKey(shared, label, concat(share, recipient))
  zero(shared)
  return { key }
}

/** As for X25519, after a second multiplication that ties the secret to the SSH form of the key. */
function sshWrapping(shared: Uint8Array, share: Uint8Array, { publicKey, encPK }: PublicKey): Wrapping {
  const tweak = deriveKey(new Uint8Array(), SSH_LABEL, concat(ED25519_SSH, publicKey))
  const tweaked = sodium().crypto_scalarmult(tweak, shared)
  zero(shared)
  return x25519Wrapping(tweaked, share, encPK, SSH_LABEL)
}

/** Unlike the other types, this one shows whom a file is for. */
function sshTag(publicKey: Bytes): string {
  return toUnpadded(sha256(concat(ED25519_SSH, publicKey)).subarray(0, 4))
}

/** The base-mode key schedule of RFC 9180, for X-Wing (0x647a), HKDF-SHA-256 (1) and ChaCha20-Poly1305 (3). */
function hpkeWrapping(shared: Uint8Array): Wrapping {
  const suite = concat(toUTF8('HPKE-v1HPKE'), [0x64, 0x7a, 0, 1, 0, 3])
  const labelled = (label: string, data: ArrayLike<number> = []) => concat(suite, toUTF8(label), data)
  const info = toUTF8('age-encryption.org/mlkem768x25519')
  const context = concat([0], extract(sha256, labelled('psk_id_hash')), extract(sha256, labelled('info_hash', info)))
  const secret = extract(sha256, labelled('secret'), shared)
  const derive = (label: string, length: number) =>
    expand(sha256, secret, concat([0, length], labelled(label, context)), length)
  const wrapping = { key: derive('key', 32), nonce: derive('base_nonce', 12) }
  zero(shared, secret)
  return wrapping
}

async function stretch(passphrase: Bytes, salt: Bytes, workFactor: number, signal: AbortSignal): Promise<Wrapping> {
  const cost = {
    N: 2 ** workFactor, r: 8, p: 1, maxmem: 2 ** 31, asyncTick: 5, onProgress: () => signal.throwIfAborted()
  }
  try {
    return { key: await scryptAsync(passphrase, concat(toUTF8('age-encryption.org/v1/scrypt'), salt), cost) }
  } catch (cause) {
    signal.throwIfAborted()
    throw new VaultError('TOO_LARGE', "This device has too little memory for the passphrase's work factor.", { cause })
  }
}

function workFactorOf(text = ''): number {
  if (!/^[1-9]\d*$/.test(text)) throw malformed()
  if (Number(text) > MAX_WORK_FACTOR) {
    throw new VaultError('TOO_LARGE', "The file's header asks for a scrypt work factor over 20.")
  }
  return Number(text)
}

function malformed(): Error {
  return damaged('header', 'a recipient is malformed')
}
