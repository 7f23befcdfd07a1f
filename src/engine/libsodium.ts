// The lazy chunk. Only sodium.ts may import it, and only dynamically.
import wrappers from 'libsodium-wrappers'
import { isOutOfMemory, outOfMemory } from '../errors.js'
import { isBytes, viewOf } from '../platform/bytes.js'

export { decodeFirst as decodeCBOR } from 'cborg'
export { fromPlaintext, toPlaintext } from './plaintext.js'

export type Sodium = typeof wrappers

/** The WebAssembly module under the wrappers. */
export interface Heap {
  HEAPU8: Uint8Array
  _malloc: (length: number) => number
  _free: (address: number) => void
  _crypto_secretstream_xchacha20poly1305_statebytes: () => number
}

/** libsodium's functions, each of which fails with TOO_LARGE when memory runs out. */
export async function startSodium(): Promise<Sodium & { heap: Heap }> {
  await wrappers.ready
  const heap = (wrappers as unknown as { libsodium: Heap }).libsodium
  const members = Object.entries(wrappers).map(([name, member]: [string, unknown]) =>
    [name, typeof member === 'function' ? guarded(heap, name) : member])
  return { ...Object.fromEntries(members) as Sodium, heap }
}

/** When an allocation fails, the wrappers keep the call's earlier ones for good, with whatever secrets they hold. */
function guarded(heap: Heap, name: string): (...args: unknown[]) => unknown {
  return (...args) => {
    const { _malloc: allocate } = heap
    const blocks: [address: number, length: number][] = []
    heap._malloc = (length) => {
      const address = allocate(length)
      if (address) blocks.push([address, length])
      return address
    }
    try {
      return Reflect.apply(Reflect.get(wrappers, name) as () => unknown, wrappers, args.map(ofThisRealm)) as unknown
    } catch (error) {
      if (!isOutOfMemory(error)) throw error
      for (const [address, length] of blocks) {
        heap.HEAPU8.fill(0, address, address + length)
        heap._free(address)
      }
      throw outOfMemory()
    } finally {
      heap._malloc = allocate
    }
  }
}

/** The wrappers refuse bytes that were made in another frame, or outside a test runner's sandbox. */
function ofThisRealm(argument: unknown): unknown {
  return isBytes(argument) && argument.constructor !== Uint8Array ? viewOf(argument, 'An argument') : argument
}
