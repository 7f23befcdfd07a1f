// What the parts of the handler share.
import { sha256 } from '@noble/hashes/sha2.js'
import { bytesToHex, hexToBytes } from '@noble/hashes/utils.js'
import type { Bytes } from '../platform/bytes.js'

export type Answer = [status: number, body?: string | Bytes, type?: string]

/** Knowing a space is the right to use it, so whoever reads the storage must not learn it. */
export function hashOf(secret: string): string {
  return bytesToHex(sha256(hexToBytes(secret)))
}

export function json(value: unknown): Answer {
  return [200, JSON.stringify(value), 'application/json']
}
