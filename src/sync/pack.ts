// Changes travel as packs: immutable, encrypted, padded, and named by their hash. docs/formats.md has the layout.
import { bytesToHex } from '@noble/hashes/utils.js'
import { blake2b, lock, unlock } from '../engine/symmetric.js'
import type { LockKey } from '../keys/lock-key.js'
import { withSubkey } from '../keys/subkey.js'
import { isInteger } from '../platform/arguments.js'
import { fromBase64String, toBase64String } from '../platform/base64.js'
import { allocate, join, readUint, writeUint, type Bytes } from '../platform/bytes.js'
import { inOrder } from '../platform/waiting.js'
import { Oversized } from '../remote/failures.js'
import type { Space } from '../remote/space.js'
import { decodeRegisters, encodeRegisters, piecesOf, type Decoded } from '../versions/encoding.js'
import type { Register } from '../versions/register.js'

const VERSION = 1
/** What is written stays under the limits that common hosts and frameworks have by default. */
const MAX_OBJECT_BYTES = { written: 499_712, read: 1_000_000 }
/** The version, the nonce, the tag and the length. */
const OVERHEAD = 1 + 24 + 16 + 4
const MAX_CONTENT = MAX_OBJECT_BYTES.written - OVERHEAD
const MIN_OBJECT_BYTES = 1024
const MAX_PARTS = 4096
export const PARALLEL_FETCHES = 4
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

/** Content that is too large for one object is cut into parts, and the pack itself only names them. */
export interface Split {
  parts: string[]
  registers?: undefined
}

export type WholePack = Pack & { parts: string[] }
export type Fetched = WholePack | 'missing' | 'damaged'
export type Sealed = [name: string, bytes: Bytes]
export type Source = Pick<Space, 'get'>

export interface PackCipher {
  space: string
  /** Undefined if the pack needs parts. */
  seal: (pack: Pack) => Sealed | undefined
  sealPart: (slice: Bytes) => Sealed
  sealSplit: (parts: string[]) => Sealed
  fetch: (space: Source, name: string) => Promise<Fetched>
  /** The two halves of `fetch`. The first makes one request. */
  fetchStart: (space: Source, name: string) => Promise<Fetched | Split>
  fetchParts: (space: Source, name: string, parts: string[], afterEach?: () => Promise<void>) => Promise<Fetched>
  /** A notice says that the keys have been replaced, by this public key in base64. */
  sealNotice: (replacedBy: string) => Sealed
  fetchNotice: (space: Source, name: string) => Promise<string | undefined>
}

export function isPackName(name: unknown): name is string {
  return typeof name === 'string' && /^[0-9a-f]{64}$/.test(name)
}

/** It keeps no secret of its own, so it stops working when `keys` are wiped. */
export function packCipher(keys: LockKey, storeName: string | null): PackCipher {
  function withKey<T>(purpose: string, use: (key: Bytes) => T): T {
    return withSubkey(keys, `passkey-vault/v1/sync/${purpose}/${JSON.stringify(storeName)}`, use)
  }

  function sealObject(kind: Kind, pieces: Bytes[]): Sealed {
    const length = lengthOf(pieces)
    const padding = allocate(paddedSize(length + OVERHEAD) - OVERHEAD - length)
    const padded = join([writeUint(length, 4), ...pieces, padding])
    const object = withKey('packs', (key) => lock(key, padded, contextOf(kind), [VERSION]))
    return [nameOf(kind, object), object]
  }

  async function fetchObject(space: Source, kind: Kind, name: string): Promise<Bytes | 'missing' | 'damaged'> {
    const object = await getObject(space, name)
    if (!object) return 'missing'
    if (object[0] !== VERSION || object.length > MAX_OBJECT_BYTES.read || !isNamed(object, name)) return 'damaged'
    const padded = withKey('packs', (key) => unlock(key, object.subarray(1), contextOf(kind)))
    return padded?.subarray(4, 4 + readUint(padded, 0, 4)) ?? 'damaged'
  }

  async function fetchStart(space: Source, name: string): Promise<Fetched | Split> {
    const content = await fetchObject(space, 'pack', name)
    if (typeof content === 'string') return content
    const decoded = decodeRegisters('remote', content)
    const parts = decoded?.header.parts ?? []
    if (!isListOf(parts, isPartName) || parts.length > MAX_PARTS) return 'damaged'
    return parts.length > 0 ? { parts } : packIn(decoded, [])
  }

  const fetchParts: PackCipher['fetchParts'] = async (space, name, parts, afterEach) => {
    const slices: Bytes[] = []
    for await (const [, slice] of inOrder(parts, PARALLEL_FETCHES, (part) => fetchObject(space, 'part', part))) {
      // A pack is deleted before its parts. If it is still there, the part was lost.
      if (slice === 'missing') return await getObject(space, name) ? 'damaged' : 'missing'
      if (slice === 'damaged') return slice
      slices.push(slice)
      await afterEach?.()
    }
    return packIn(decodeRegisters('remote', join(slices.splice(0))), parts)
  }

  return {
    space: withKey('space', bytesToHex),
    seal(pack) {
      const pieces = encode(pack)
      return lengthOf(pieces) <= MAX_CONTENT ? sealObject('pack', pieces) : undefined
    },
    sealPart: (slice) => sealObject('part', [slice]),
    sealSplit: (parts) => sealObject('pack', [encodeRegisters('remote', { parts }, [])]),
    async fetch(space, name) {
      const start = await fetchStart(space, name)
      return isSplit(start) ? fetchParts(space, name, start.parts) : start
    },
    fetchStart,
    fetchParts,
    sealNotice: (replacedBy) => sealObject('notice', [fromBase64String(replacedBy)]),
    async fetchNotice(space, name) {
      const content = await fetchObject(space, 'notice', name)
      return typeof content !== 'string' && content.length === 32 ? toBase64String(content) : undefined
    }
  }
}

/**
 * The content of each part. The JSON has its own, so that the others stay the same when only the generation changes.
 */
export function* slicesOf(pack: Pack): Generator<Bytes> {
  const pieces = encode(pack)
  for (const section of [pieces.slice(0, 2), pieces.slice(2)]) {
    let [slice, room] = [[] as Bytes[], MAX_CONTENT]
    for (let rest of section) {
      for (; rest.length > room; [slice, room] = [[], MAX_CONTENT]) {
        yield join([...slice, rest.subarray(0, room)])
        rest = rest.subarray(room)
      }
      slice.push(rest)
      room -= rest.length
    }
    if (room < MAX_CONTENT) yield join(slice)
  }
}

export function isSplit(start: Fetched | Split): start is Split {
  return typeof start !== 'string' && !start.registers
}

/** In order, with a few requests under way at once. */
export function fetchEach(packs: PackCipher, space: Source, names: string[]): AsyncGenerator<[string, Fetched]> {
  return inOrder(names, PARALLEL_FETCHES, (name) => packs.fetch(space, name))
}

/** An answer that is too large to read is damage to one object, and no reason to stop. It comes as no bytes. */
export function getObject(space: Source, name: string): Promise<Bytes | undefined> {
  return space.get(name).catch((error: unknown) => {
    if (error instanceof Oversized) return allocate(0)
    throw error
  })
}

export function isNamed(object: Bytes, name: string): boolean {
  return name.startsWith(hashOf(object))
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
  return Math.min(MAX_OBJECT_BYTES.written, Math.max(MIN_OBJECT_BYTES, Math.ceil(size / step) * step))
}

function nameOf(kind: Kind, object: Bytes): string {
  return hashOf(object) + SUFFIXES[kind]
}

function hashOf(object: Bytes): string {
  return bytesToHex(blake2b(32, object))
}

function encode({ generation, damaged, registers }: Pack): Bytes[] {
  return piecesOf('remote', { generation, ...(damaged.length > 0 && { damaged }) }, registers)
}

function packIn(decoded: Decoded | undefined, parts: string[]): Fetched {
  const { generation, damaged = [] } = decoded?.header ?? {}
  if (!decoded || !isInteger(generation, 1, MAX_GENERATION) || !isListOf(damaged, isPackName)) return 'damaged'
  return { generation, damaged, parts, registers: decoded.registers }
}

function lengthOf(pieces: Bytes[]): number {
  return pieces.reduce((sum, { length }) => sum + length, 0)
}

function contextOf(kind: Kind): Bytes {
  return Uint8Array.of(VERSION, Number(SUFFIXES[kind]))
}

export function isNoticeName(name: string): boolean {
  return isPackName(name.slice(0, 64)) && name.slice(64) === SUFFIXES.notice
}

export function isPartName(name: unknown): name is string {
  return typeof name === 'string' && isPackName(name.slice(0, 64)) && name.slice(64) === SUFFIXES.part
}

function isListOf(list: unknown, fits: (item: unknown) => item is string): list is string[] {
  return Array.isArray(list) && list.every(fits)
}
