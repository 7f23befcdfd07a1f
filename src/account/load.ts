import { loadChunk } from '../platform/chunks.js'

export function loadAccount(): Promise<typeof import('./index.js')> {
  return loadChunk(import('./index.js'))
}
