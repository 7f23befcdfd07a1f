// Used in Node and in the page.

/** A stream of `bytes`, in pieces of seeded random sizes. */
export function inPieces(bytes, seed = 1) {
  let offset = 0
  return new ReadableStream({
    pull(stream) {
      if (offset >= bytes.length) return stream.close()
      seed = (seed * 48271) % 0x7fffffff
      stream.enqueue(bytes.slice(offset, offset += seed % [3, 100, 70_000, 150_000][(seed >> 8) % 4]))
    }
  }, { highWaterMark: 0 })
}

/** All that a stream, or the promise of one, gives before it ends or fails. */
export async function drain(promised) {
  const pieces = []
  let error
  try {
    const reader = (await promised).getReader()
    for (let next = await reader.read(); !next.done; next = await reader.read()) pieces.push(next.value)
  } catch (caught) {
    error = caught
  }
  return { bytes: new Uint8Array(await new Blob(pieces).arrayBuffer()), error }
}

export async function collect(promised) {
  const { bytes, error } = await drain(promised)
  if (error) throw error
  return bytes
}

/** Bytes that differ from chunk to chunk. */
export const patterned = (length) => Uint8Array.from({ length }, (_, i) => i ^ (i >> 8) ^ (i >> 16))
