// Code that loads only when it is needed.
import { VaultError } from '../errors.js'
import { within } from './waiting.js'

export const LOAD_LIMIT = 30_000

export function loadChunk<T>(importing: Promise<T>): Promise<T> {
  return within(LOAD_LIMIT, importing.catch(notLoaded), notLoaded)
}

/** Elsewhere code comes from the disk, and a test runner such as Jest fails an import that outlasts its test. */
export function loadsOverNetwork(): boolean {
  return typeof isSecureContext === 'boolean'
}

/** Chromium fetches a module again after a failure. Firefox remembers the failure for as long as the page lives. */
export function notLoaded(cause?: unknown): never {
  const advice = 'Check the connection and try again. If that fails too, reload the page.'
  throw new VaultError('ENGINE_UNAVAILABLE', `Some of the library's code could not be loaded. ${advice}`, { cause })
}
