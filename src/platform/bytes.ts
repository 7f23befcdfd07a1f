import { attempt, invalid, outOfMemory } from '../errors.js'

export type Bytes = Uint8Array<ArrayBuffer>
export type Binary = ArrayBufferLike | ArrayBufferView

/** The built-in type of a value. Unlike `instanceof`, it holds for objects of another realm. */
export function typeOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice(8, -1)
}

export function isBinary(value: unknown): value is Binary {
  return ArrayBuffer.isView(value) || (typeof value === 'object' && typeOf(value).endsWith('ArrayBuffer'))
}

export function isBytes(value: unknown): value is Bytes {
  return ArrayBuffer.isView(value) && (value as Uint8Array)[Symbol.toStringTag] === 'Uint8Array'
}

export function isBlob(value: unknown): value is Blob {
  return ['Blob', 'File'].includes(typeOf(value))
}

/** The bytes of a binary value. They still belong to the caller: read them, but don't keep or wipe them. */
export function viewOf(value: unknown, name: string): Bytes {
  const view = isBinary(value) && attempt(() => ArrayBuffer.isView(value)
    ? new Uint8Array(value.buffer, value.byteOffset, value.byteLength)
    : new Uint8Array(value))
  if (!view) throw invalid(`${name} must be bytes: a Uint8Array, another view or an ArrayBuffer that is not detached.`)
  // Web APIs refuse shared memory.
  return typeOf(view.buffer) === 'ArrayBuffer' ? view as Bytes : copyOf(view)
}

export function allocate(length: number): Bytes {
  try {
    return new Uint8Array(length)
  } catch {
    throw outOfMemory()
  }
}

/** A copy that shares no memory with `bytes`, which a Node Buffer's `slice` would. */
export function copyOf(bytes: Uint8Array): Bytes {
  return join([bytes])
}

export function concat(...parts: ArrayLike<number>[]): Bytes {
  return join(parts)
}

export function join(parts: ArrayLike<number>[]): Bytes {
  const whole = allocate(parts.reduce((sum, part) => sum + part.length, 0))
  let offset = 0
  for (const part of parts) {
    whole.set(part, offset)
    offset += part.length
  }
  return whole
}

/** Takes the same time wherever two arrays of one length differ. */
export function equal(a: Uint8Array, b: Uint8Array): boolean {
  if (a.length !== b.length) return false
  let difference = 0
  for (let i = 0; i < a.length; i++) difference |= (a[i] as number) ^ (b[i] as number)
  return difference === 0
}

export function startsWith(bytes: Uint8Array, prefix: ArrayLike<number>): boolean {
  return equal(bytes.subarray(0, prefix.length), Uint8Array.from(prefix))
}

export function randomBytes(length: number): Bytes {
  return crypto.getRandomValues(new Uint8Array(length))
}

export function zero(...secrets: (Uint8Array | undefined)[]): void {
  for (const secret of secrets) secret?.fill(0)
}

/** A big-endian unsigned integer of up to six bytes. */
export function readUint(bytes: Uint8Array, offset: number, length: number): number {
  return bytes.subarray(offset, offset + length).reduce((value, byte) => value * 256 + byte, 0)
}

export function writeUint(value: number, length: number): Bytes {
  const bytes = new Uint8Array(length)
  for (let i = length - 1; i >= 0; i--, value = Math.floor(value / 256)) bytes[i] = value % 256
  return bytes
}
