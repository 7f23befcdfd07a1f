import type { Rules } from './arguments.js'

export interface ProgressOptions {
  signal?: AbortSignal
  /** `total` is undefined where the input is a stream. Both count input bytes, or entries for `export`. */
  onProgress?: (done: number, total: number | undefined) => void
}

export const PROGRESS_RULES: Rules<ProgressOptions> = { signal: 'signal', onProgress: 'function' }
