import { VaultError, invalid } from '../errors.js'
import { hasMethods } from './arguments.js'
import { allocate, copyOf, isBinary, isBlob, join, viewOf, type Binary, type Bytes } from './bytes.js'
import { ignore } from './waiting.js'

export type ByteInput = Blob | Binary | ReadableStream<Uint8Array>

/** Bytes in pieces of any size. */
export interface Source {
  /** Undefined at the end. */
  next: () => Promise<Bytes | undefined>
  cancel: (reason?: unknown) => void
  readonly size?: number
}

/** Locks a stream. Bytes are copied, as the caller may wipe or transfer them long before they are read. */
export function sourceOf(input: ByteInput, name: string): Source {
  if (isBinary(input)) {
    const copy = copyOf(viewOf(input, name))
    return wholeOf(() => Promise.resolve(copy), copy.length)
  }
  const blob = isBlob(input) ? input : undefined
  if (blob && !hasMethods(blob, 'stream')) return wholeOf(() => readWithFileReader(blob), blob.size)
  const stream = blob?.stream() ?? input as ReadableStream<unknown> | undefined
  if (typeof stream?.getReader !== 'function' || stream.locked) {
    throw invalid(`${name} must be a Blob, bytes or a stream that is not locked.`)
  }
  const reader = stream.getReader()
  return {
    size: blob?.size,
    cancel: (reason) => void reader.cancel(reason).catch(ignore),
    async next() {
      const { done, value } = await reader.read().catch((cause: unknown) => {
        throw cause instanceof VaultError
          ? cause
          : invalid(`${name} could not be read to its end. See the cause.`, { cause })
      })
      return done ? undefined : viewOf(value, `Each piece of ${name}`)
    }
  }
}

function wholeOf(read: () => Promise<Bytes>, size: number): Source {
  const pieces = [read]
  return { next: () => Promise.resolve(pieces.pop()?.()), cancel: ignore, size }
}

/** The only way into jsdom's Blob. */
function readWithFileReader(blob: Blob): Promise<Bytes> {
  return new Promise((resolve, reject) => {
    const reader = new FileReader()
    reader.onload = () => resolve(viewOf(reader.result, 'The file'))
    reader.onerror = () => reject(invalid('The file could not be read. See the cause.', { cause: reader.error }))
    reader.readAsArrayBuffer(blob)
  })
}

/**
 * Cuts a source into the lengths that a format asks for. What it gives may be a view, good until the next piece is
 * pulled.
 */
export class Reader {
  #piece: Bytes = new Uint8Array()
  #ended = false
  readonly #source: Pick<Source, 'next'>
  /** How many bytes have been taken. */
  position = 0

  constructor(source: Pick<Source, 'next'>) {
    this.#source = source
  }

  async atEnd(): Promise<boolean> {
    while (this.#piece.length === 0 && !this.#ended) {
      const piece = await this.#source.next()
      if (piece) this.#piece = piece
      else this.#ended = true
    }
    return this.#piece.length === 0
  }

  /** Fewer than `length` bytes only at the end, or after `delimiter`. */
  async read(length: number, delimiter?: number): Promise<Bytes> {
    // One buffer that grows, as a list of one-byte pieces would take hundreds of times their size.
    let gathered: Bytes = new Uint8Array()
    let filled = 0
    for (let found = -1; found < 0 && filled < length && !await this.atEnd();) {
      if (delimiter !== undefined) found = this.#piece.subarray(0, length - filled).indexOf(delimiter)
      const part = this.#take(found < 0 ? length - filled : found + 1)
      if (filled === 0) gathered = part
      else {
        if (filled + part.length > gathered.length) {
          gathered = grown(gathered, Math.min(length, 2 * (filled + part.length)))
        }
        gathered.set(part, filled)
      }
      filled += part.length
    }
    return gathered.subarray(0, filled)
  }

  /** Whatever has arrived, up to `length` bytes. Empty only at the end. */
  async readSome(length: number): Promise<Bytes> {
    await this.atEnd()
    return this.#take(length)
  }

  /** The next bytes, which stay to be read. */
  async peek(length: number): Promise<Bytes> {
    const bytes = await this.read(length)
    const rest = this.#piece
    const adjoins = bytes.buffer === rest.buffer && bytes.byteOffset + bytes.length === rest.byteOffset
    this.#piece = adjoins
      ? new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length + rest.length)
      : join([bytes, rest])
    this.position -= bytes.length
    return bytes
  }

  #take(length: number): Bytes {
    const part = this.#piece.subarray(0, length)
    this.#piece = this.#piece.subarray(part.length)
    this.position += part.length
    // The end of a piece is held while the next is pulled, and a source may refill one buffer.
    return this.#piece.length ? part : part.slice()
  }
}

function grown(bytes: Bytes, length: number): Bytes {
  const larger = allocate(length)
  larger.set(bytes)
  return larger
}
