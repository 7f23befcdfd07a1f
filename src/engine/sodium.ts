import { VaultError, attempt } from '../errors.js'
import { LOAD_LIMIT, loadChunk, notLoaded } from '../platform/chunks.js'
import { within } from '../platform/waiting.js'

type Chunk = typeof import('./libsodium.js')
type Engine = Chunk & typeof import('../pasted/base64.js') & { libsodium: Awaited<ReturnType<Chunk['startSodium']>> }

let loaded: Engine | undefined
let loading: Promise<void> | undefined
let isRefused = false

/** False where a policy or the runtime, such as Cloudflare's, compiles no WebAssembly from bytes. */
export function hasWebAssembly(): boolean {
  // A refusal is remembered, as each try sends the site a report of the violation.
  isRefused ||= !loaded && !attempt(() => new WebAssembly.Module(Uint8Array.of(0, 0x61, 0x73, 0x6d, 1, 0, 0, 0)))
  return !isRefused
}

/** Loads libsodium. It is safe to repeat. Some failures last until the page is reloaded, and the error says so. */
export function ready(): Promise<void> {
  loading ??= load().catch((error: unknown) => {
    loading = undefined
    throw error
  })
  return loading
}

/** For work that needs no secret, and so can do without libsodium where that can't run. */
export async function readyIfAble(): Promise<void> {
  if (hasWebAssembly()) await ready()
}

export function isReady(): boolean {
  return loaded !== undefined
}

async function load(): Promise<void> {
  if (!hasWebAssembly()) notStarted()
  // Side by side, as a chunk that imported the other would wait for it.
  const [chunk, pasted] = await loadChunk(Promise.all([import('./libsodium.js'), import('../pasted/base64.js')]))
  const libsodium = await within(LOAD_LIMIT, chunk.startSodium().catch(notStarted), notLoaded)
  loaded = { ...chunk, ...pasted, libsodium }
}

/** libsodium starts its WebAssembly once only. */
export function notStarted(cause?: unknown): never {
  const advice = "Check that the Content Security Policy's script-src allows 'wasm-unsafe-eval', and reload the page."
  throw new VaultError('ENGINE_UNAVAILABLE', `libsodium could not start, as it needs WebAssembly. ${advice}`, { cause })
}

export function engine(): Engine {
  if (isRefused) notStarted()
  if (!loaded) throw new VaultError('NOT_READY', 'libsodium is not loaded yet. Await ready() first.')
  return loaded
}

export function sodium(): Engine['libsodium'] {
  return engine().libsodium
}
