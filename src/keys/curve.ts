// What libsodium does with a public key, for where it can't run. It is a lazy chunk, so import it only dynamically.
import { Point, etc } from '@noble/ed25519'

/** Undefined for a key that is off the curve, of small order or outside the group. The map is RFC 7748's. */
export function toX25519(publicKey: Uint8Array): Uint8Array | undefined {
  const point = pointOf(publicKey)
  if (!point || point.isSmallOrder() || !point.isTorsionFree()) return undefined
  const { y } = point.toAffine()
  const u = etc.mod((1n + y) * etc.invert(etc.mod(1n - y), Point.CURVE().p))
  return etc.hexToBytes(u.toString(16).padStart(64, '0')).reverse()
}

function pointOf(publicKey: Uint8Array): Point | undefined {
  try {
    // The flag lets an unreduced y through, as libsodium does.
    return Point.fromBytes(publicKey, true)
  } catch {
    return undefined
  }
}
