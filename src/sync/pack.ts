// Changes travel as packs: immutable, encrypted, padded, and named by their hash. docs/formats.md has the layout.
import { bytesToHex } from '@noble/hashes/utils.js'
import type { LockKey } from '../keys/lock-key.js'
import { withSubkey } from '../keys/subkey.js'
import { isInteger } from '../platform/arguments.js'
import { fromBase64String, toBase64String } from '../platform/base64.js'
import { allocate, concat, join, readUint, writeUint, type Bytes } from '../platform/bytes.js'
import { blake2b, lock, unlock } from '../platform/symmetric.js'
import { ignore } from '../platform/waiting.js'
import type { Space } from '../remote/space.js'
import { decodeRegisters, encodeRegisters } from '../versions/encoding.js'
import type { Register } from '../versions/register.js'

const VERSION = 1
/** Stays under the limits of common hosts and proxies. */
const MAX_OBJECT_BYTES = 1_000_000
/** The version, the nonce, the tag and the length. */
const OVERHEAD = 1 + 24 + 16 + 4
const MAX_CONTENT = MAX_OBJECT_BYTES - OVERHEAD
const MIN_OBJECT_BYTES = 1024
const MAX_PARTS = 4096
const PARALLEL_FETCHES = 4
/** How many of a space's notices are read at a time. */
export const MAX_NOTICES = 16
export const MAX_GENERATION = 2 ** 48 - 1

/** What follows the hash in an object's name. It is part of the associated data too. */
const SUFFIXES = { pack: '', part: '01', notice: '02' }
type Kind = keyof typeof SUFFIXES

export interface Pack {
  /** Above that of every pack that its writer knew. */
  generation: number
  /** Packs that its writer found listed but could not read. */
  damaged: string[]
  registers: Register[]
}

/** A pack too large for one object names its parts. */
export interface Sealed {
  name: string
  parts: string[]
  /** In the order in which to upload them. */
  objects: [name: string, bytes: Bytes][]
}

export type Fetched = (Pack & { parts: string[] }) | 'missing' | 'damaged'

export interface PackCipher {
  space: string
  seal: (pack: Pack) => Sealed
  fetch: (space: Space, name: string) => Promise<Fetched>
  /** A notice says that the keys have been replaced, by this public key in base64. */
  sealNotice: (replacedBy: string) => [name: string, bytes: Bytes]
  fetchNotice: (space: Space, name: string) => Promise<string | undefined>
}

export function isPackName(name: unknown): name is string {
  return typeof name === 'string' && /^[0-9a-f]{64}$/.test(name)
}

/** It keeps no secret of its own, so it stops working when `keys` are wiped. */
export function packCipher(keys: LockKey, storeName: string | null): PackCipher {
  function withKey<T>(purpose: string, use: (key: Bytes) => T): T {
    return withSubkey(keys, `passkey-vault/v1/sync/${purpose}/${JSON.stringify(storeName)}`, use)
  }

  function sealObject(kind: Kind, content: Bytes): [string, Bytes] {
    const padded = allocate(paddedSize(content.length + OVERHEAD) - OVERHEAD + 4)
    padded.set(writeUint(content.length, 4))
    padded.set(content, 4)
    const object = concat([VERSION], withKey('packs', (key) => lock(key, padded, contextOf(kind))))
    return [nameOf(kind, object), object]
  }

  async function fetchObject(space: Space, kind: Kind, name: string): Promise<Bytes | 'missing' | 'damaged'> {
    const object = await space.get(name)
    if (!object) return 'missing'
    if (object[0] !== VERSION || object.length > MAX_OBJECT_BYTES || nameOf(kind, object) !== name) return 'damaged'
    const padded = withKey('packs', (key) => unlock(key, object.subarray(1), contextOf(kind)))
    return padded?.subarray(4, 4 + readUint(padded, 0, 4)) ?? 'damaged'
  }

  async function fetchParts(space: Space, name: string, parts: string[]): Promise<Bytes | 'missing' | 'damaged'> {
    const pieces: Bytes[] = []
    for (const part of parts) {
      const piece = await fetchObject(space, 'part', part)
      // A pack is deleted before its parts. If it is still there, the part was lost.
      if (piece === 'missing') return await space.get(name) ? 'damaged' : 'missing'
      if (piece === 'damaged') return piece
      pieces.push(piece)
    }
    return join(pieces)
  }

  return {
    space: withKey('space', bytesToHex),
    seal({ registers, generation, damaged }) {
      const body = encodeRegisters('remote', { generation, ...(damaged.length > 0 && { damaged }) }, registers)
      const objects: Sealed['objects'] = []
      for (let at = 0; body.length > MAX_CONTENT && at < body.length; at += MAX_CONTENT) {
        objects.push(sealObject('part', body.subarray(at, at + MAX_CONTENT)))
      }
      const parts = objects.map(([name]) => name)
      const last = sealObject('pack', parts.length ? encodeRegisters('remote', { parts }, []) : body)
      return { name: last[0], parts, objects: [...objects, last] }
    },
    sealNotice: (replacedBy) => sealObject('notice', fromBase64String(replacedBy)),
    async fetchNotice(space, name) {
      const content = await fetchObject(space, 'notice', name)
      return typeof content !== 'string' && content.length === 32 ? toBase64String(content) : undefined
    },
    async fetch(space, name) {
      const first = await fetchObject(space, 'pack', name)
      if (typeof first === 'string') return first
      const outer = decodeRegisters('remote', first)
      const parts = outer?.header.parts ?? []
      if (!isListOf(parts, isPartName) || parts.length > MAX_PARTS) return 'damaged'
      const body = parts.length ? await fetchParts(space, name, parts) : undefined
      if (typeof body === 'string') return body
      const decoded = body ? decodeRegisters('remote', body) : outer
      const { generation, damaged = [] } = decoded?.header ?? {}
      if (!decoded || !isInteger(generation, 1, MAX_GENERATION) || !isListOf(damaged, isPackName)) return 'damaged'
      return { generation, damaged, parts, registers: decoded.registers }
    }
  }
}

/** In order, with a few requests under way at once. */
export async function* fetchEach(packs: PackCipher, space: Space, names: string[]): AsyncGenerator<[string, Fetched]> {
  const ahead: Promise<Fetched>[] = []
  for (const [i, name] of names.entries()) {
    for (const next of names.slice(i + ahead.length, i + PARALLEL_FETCHES)) {
      const fetching = packs.fetch(space, next)
      fetching.catch(ignore)
      ahead.push(fetching)
    }
    yield [name, await ahead.shift() as Fetched]
  }
}

/** The public keys that the notices among `listed` name. */
export async function fetchNotices(packs: PackCipher, space: Space, listed: string[]): Promise<string[]> {
  const names = listed.filter(isNoticeName).slice(0, MAX_NOTICES)
  return (await Promise.all(names.map((name) => packs.fetchNotice(space, name)))).flatMap((by) => by ?? [])
}

/** Padmé, which adds 12% at most and leaves an observer only a few bits of the size. */
function paddedSize(size: number): number {
  const exponent = Math.floor(Math.log2(size))
  const step = 2 ** (exponent - Math.floor(Math.log2(exponent)) - 1)
  return Math.min(MAX_OBJECT_BYTES, Math.max(MIN_OBJECT_BYTES, Math.ceil(size / step) * step))
}

function nameOf(kind: Kind, object: Bytes): string {
  return bytesToHex(blake2b(32, object)) + SUFFIXES[kind]
}

function contextOf(kind: Kind): Bytes {
  return Uint8Array.of(VERSION, Number(SUFFIXES[kind]))
}

export function isNoticeName(name: string): boolean {
  return isPackName(name.slice(0, 64)) && name.slice(64) === SUFFIXES.notice
}

function isPartName(name: unknown): name is string {
  return typeof name === 'string' && isPackName(name.slice(0, 64)) && name.slice(64) === SUFFIXES.part
}

function isListOf(list: unknown, fits: (item: unknown) => item is string): list is string[] {
  return Array.isArray(list) && list.every(fits)
}
