// Checks Ed25519 signatures on WebCrypto where there is that, and judges each one as libsodium does.
import { hasWebAssembly, isReady, ready, sodium } from '../engine/sodium.js'
import { attempt } from '../errors.js'
import { fromBase64String } from '../platform/base64.js'
import type { Bytes } from '../platform/bytes.js'
import { ignore } from '../platform/waiting.js'

export const SIGNATURE_BYTES = 64

const SIGN_BIT = 2n ** 255n
const PRIME = SIGN_BIT - 19n
const GROUP_ORDER = 2n ** 252n + 0x14def9dea2f79cd65812631a5cf5d3edn
/** Up to its sign, the y of the four points of order 8. */
const ORDER_8 = 0x5fc536d880238b13933c6d305acdfd5f098eff289f4c345b027b2c28f95e826n

/**
 * A signature of the byte 1, whose first half is also its key: a point with a part of order 8. libsodium refuses it.
 * An engine that multiplies by the cofactor accepts it, and so does one that doesn't reduce the hash, as WebKitGTK's.
 */
const TRIAL = 'RTlbK7PXIyaFX8uIQTA64r7iPar3wDPQjlEnbjeeB/95hGCM57YQv+GI4va+pM/Cg1RkAGXTstoI/eXYIsyoBQ=='

let trial: Promise<boolean> | undefined

/** On libsodium, which must be loaded. */
export function isSignedBy(publicKey: Uint8Array, message: Uint8Array, signature: Uint8Array): boolean {
  const { crypto_sign_verify_detached } = sodium()
  return attempt(() => crypto_sign_verify_detached(signature, message, publicKey)) ?? false
}

/** It loads libsodium only where WebCrypto has no Ed25519, or one that judges otherwise. */
export async function verifySignature(publicKey: Bytes, message: Bytes, signature: Bytes): Promise<boolean> {
  if (publicKey.length !== 32 || signature.length !== SIGNATURE_BYTES) return false
  if (prefersSodium()) return isSignedBy(publicKey, message, signature)
  // WebCrypto leaves these checks to each engine. Under a weak key, one signature can fit any message.
  if (isWeak(publicKey) || isWeak(signature) || numberAt(signature, 32) >= GROUP_ORDER) return false
  // Apple's WebCrypto calls every signature of the empty message false.
  const isTrusted = (message.length > 0 || !hasWebAssembly()) && await (trial ??= agreesWithSodium())
  const verdict = isTrusted ? await onWebCrypto(publicKey, message, signature).catch(ignore) : undefined
  if (verdict !== undefined) return verdict
  await ready()
  return isSignedBy(publicKey, message, signature)
}

/** For long runs of checks, which are quickest with no waiting between them. */
export function verifyPromptly(publicKey: Bytes, message: Bytes, signature: Bytes): boolean | Promise<boolean> {
  return (isReady() ? isSignedBy : verifySignature)(publicKey, message, signature)
}

/** Only Firefox has an InternalError. Its WebCrypto takes twice as long as libsodium does. */
function prefersSodium(): boolean {
  return isReady() && 'InternalError' in globalThis
}

function agreesWithSodium(): Promise<boolean> {
  const signature = fromBase64String(TRIAL)
  return onWebCrypto(signature.slice(0, 32), Uint8Array.of(1), signature).then((accepted) => !accepted, () => false)
}

async function onWebCrypto(publicKey: Bytes, message: Bytes, signature: Bytes): Promise<boolean> {
  const key = await crypto.subtle.importKey('raw', publicKey, 'Ed25519', false, ['verify'])
  return crypto.subtle.verify('Ed25519', key, signature, message)
}

/** Whether the point in the first 32 bytes is of small order, or is not written in its one right way. */
function isWeak(point: Bytes): boolean {
  const y = numberAt(point, 0) % SIGN_BIT
  return y <= 1n || y >= PRIME - 1n || y === ORDER_8 || y === PRIME - ORDER_8
}

function numberAt(bytes: Bytes, offset: number): bigint {
  const view = new DataView(bytes.buffer, bytes.byteOffset + offset)
  return [24, 16, 8, 0].reduce((number, at) => number << 64n | view.getBigUint64(at, true), 0n)
}
