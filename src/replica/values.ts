// An entry as bytes: JSON in which every array is tagged with its type, then the binary values.
import { VaultError, attempt, invalid } from '../errors.js'
import { isPlainObject } from '../platform/arguments.js'
import { isBinary, join, readUint, typeOf, viewOf, writeUint, type Bytes } from '../platform/bytes.js'
import { jsonBytesOf, placeOf } from '../platform/json.js'
import { parseJSONBytes, toUTF8 } from '../platform/text.js'

const MAX_VALUE_BYTES = 64 * 2 ** 20
const MAX_DEPTH = 256
/** About what a tag and its brackets take. */
const TAG_BYTES = 12
/** A value at the limit, with room for its name and tags. */
export const MAX_ENTRY_BYTES = MAX_VALUE_BYTES + 2 ** 16

const VIEWS = /^(DataView|(Int|Uint)(8|16|32)Array|Uint8ClampedArray|Float(16|32|64)Array|Big(Int|Uint)64Array)$/

const DESCRIPTIONS: Record<string, string> = {
  Undefined: 'undefined (leave it out, or use null)',
  Object: 'a class instance (use a plain object)',
  Promise: 'a promise (is the updater async?)',
  Number: 'a number that is not finite',
  Date: 'an invalid Date'
}

export type Entry = [name: string, value: unknown]

export function encodeEntry(name: string, value: unknown): Bytes {
  const binaries: Bytes[] = []
  const ancestors = new Set<unknown>()
  const path: (string | number)[] = []
  let binaryBytes = 0
  let textBytes = 0
  let size = 0

  function tag(item: unknown): unknown {
    // Counted on the way, so that a small value with many shared parts can't take for ever.
    if ((size += ownSizeOf(item)) > MAX_VALUE_BYTES) throw tooLarge()
    if (typeof item === 'string' && (textBytes += jsonBytesOf(item)) > MAX_ENTRY_BYTES) throw tooLarge()
    if (item === null || typeof item === 'string' || typeof item === 'boolean') return item
    if (Number.isFinite(item)) return Object.is(item, -0) ? ['-0'] : item
    if (typeof item === 'bigint') return ['BigInt', item.toString()]

    const type = typeOf(item)
    if (type === 'Date' && !Number.isNaN(Number(item))) return [type, Number(item)]
    if (type === 'ArrayBuffer' || VIEWS.test(type)) {
      const bytes = viewOf(item, 'A binary value')
      binaries.push(bytes)
      return [type, binaryBytes, binaryBytes += bytes.length]
    }

    if (ancestors.has(item)) throw invalid(`The value holds a cycle${placeOf(path)}, so it cannot be stored.`)
    if (ancestors.size === MAX_DEPTH) throw new VaultError('TOO_LARGE', 'The value is nested more than 256 deep.')
    ancestors.add(item)
    const tagged = tagContainer(item, type)
    ancestors.delete(item)
    return tagged
  }

  function tagAt(item: unknown, step: string | number): unknown {
    path.push(step)
    const tagged = tag(item)
    path.pop()
    return tagged
  }

  function tagContainer(item: unknown, type: string): unknown {
    if (type === 'Array' || type === 'Set') return [type, Array.from(item as Iterable<unknown>, tagAt)]
    if (type === 'Map') {
      return [type, Array.from(item as Map<unknown, unknown>, (pair, i) => pair.map((part) => tagAt(part, i)))]
    }
    // An instance of a class would come back without its methods.
    if (isPlainObject(item)) {
      return Object.fromEntries(Object.entries(item).map(([key, inner]) => [tag(key) as string, tagAt(inner, key)]))
    }
    const what = DESCRIPTIONS[type] ?? `a ${type}`
    throw invalid(
      `The value holds ${what}${placeOf(path)}. A store takes JSON values, bytes, Date, Map, Set and BigInt.`
    )
  }

  const json = toUTF8(JSON.stringify([name, tag(value)]))
  if (4 + json.length + binaryBytes > MAX_ENTRY_BYTES) throw tooLarge()
  return join([writeUint(json.length, 4), json, ...binaries])
}

/** Without what is inside a container. */
function ownSizeOf(item: unknown): number {
  if (typeof item === 'string') return item.length || 1
  if (isBinary(item)) return item.byteLength || TAG_BYTES
  return typeof item === 'object' && item ? TAG_BYTES : 2
}

/** Only for bytes that have been authenticated. */
export function decodeEntry(bytes: Bytes): Entry {
  const [name, tagged, binaries] = splitEntry(bytes)
  let missingType: string | undefined

  function untag(item: unknown): unknown {
    if (typeof item !== 'object' || item === null) return item
    if (!Array.isArray(item)) return Object.fromEntries(Object.entries(item).map(([key, inner]) => [key, untag(inner)]))
    const [type, content, end] = item as [string, unknown, number]
    switch (type) {
      case '-0': return -0
      case 'BigInt': return BigInt(content as string)
      case 'Date': return new Date(content as number)
      case 'Array': return (content as unknown[]).map(untag)
      case 'Set': return new Set((content as unknown[]).map(untag))
      case 'Map': return new Map((content as unknown[][]).map(([key, inner]) => [untag(key), untag(inner)]))
    }
    const { buffer } = binaries.slice(content as number, end)
    if (type === 'ArrayBuffer') return buffer
    if (!VIEWS.test(type)) throw unreadable()
    if (!(type in globalThis)) missingType = type
    return new globalThis[type as 'Uint8Array'](buffer)
  }

  const entry = attempt((): Entry => [name, untag(tagged)])
  if (missingType) throw new VaultError('UNSUPPORTED', `The value holds a ${missingType}, which this browser lacks.`)
  if (!entry) throw unreadable()
  return entry
}

export function nameOfEntry(bytes: Bytes): string {
  return splitEntry(bytes)[0]
}

function splitEntry(bytes: Bytes): [name: string, tagged: unknown, binaries: Bytes] {
  const end = 4 + readUint(bytes, 0, 4)
  const json = parseJSONBytes(bytes.subarray(4, end))
  if (!Array.isArray(json) || typeof json[0] !== 'string') throw unreadable()
  return [json[0], json[1], bytes.subarray(end)]
}

function tooLarge(): VaultError {
  return new VaultError('TOO_LARGE', 'The value is over 64 MiB. Split it, or keep it as a file with encryptFile().')
}

function unreadable(): VaultError {
  return new VaultError('DECRYPT_FAILED', 'The entry decrypted, but is not in a form that this release can read.')
}
