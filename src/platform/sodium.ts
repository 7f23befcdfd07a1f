import { VaultError } from '../errors.js'
import { within } from './waiting.js'

type Engine = typeof import('./engine.js')

const LOAD_LIMIT = 30_000

let loaded: Engine | undefined
let loading: Promise<void> | undefined

/** Loads libsodium. Safe to repeat; after a failure, the next call tries again. */
export function ready(): Promise<void> {
  loading ??= within(LOAD_LIMIT, load(), () => { throw new Error('Loading timed out.') }).catch((cause: unknown) => {
    loading = undefined
    throw new VaultError(
      'ENGINE_UNAVAILABLE',
      "libsodium could not load. Check the connection, and that the Content Security Policy's script-src allows 'wasm-unsafe-eval'.",
      { cause }
    )
  })
  return loading
}

async function load(): Promise<void> {
  const chunk = await import('./engine.js')
  await chunk.libsodium.ready
  loaded = chunk
}

export function engine(): Engine {
  if (!loaded) throw new VaultError('NOT_READY', 'libsodium is not loaded yet. Await ready() first.')
  return loaded
}

export function sodium(): Engine['libsodium'] {
  return engine().libsodium
}
