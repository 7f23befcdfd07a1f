import { hasWebAssembly, notStarted, ready } from '../engine/sodium.js'
import { loadChunk } from '../platform/chunks.js'
import { ignore, unlessAborted } from '../platform/waiting.js'
import type { Ceremony } from '../webauthn/ceremony.js'

export type Answers = typeof import('./answers.js')

export function loadAnswers(): Promise<Answers> {
  return loadChunk(import('./answers.js'))
}

/**
 * Safari wants the prompt soon after the click, so the code for its answer loads behind it, with any `more`. If that
 * fails, the prompt closes before the user has made a passkey for nothing.
 */
export function loadBehind(ceremony: Ceremony, more?: () => Promise<unknown>): Promise<Answers> {
  if (!hasWebAssembly()) notStarted()
  const loading = Promise.all([loadAnswers(), ready(), more?.()]).then(([answers]) => answers)
  loading.catch(ceremony.abort)
  const result = unlessAborted(ceremony.signal, loading)
  result.catch(ignore)
  return result
}
