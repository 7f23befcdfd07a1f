import { hasWebAssembly, loadChunk, notStarted, ready } from '../engine/sodium.js'
import { ignore, unlessAborted } from '../platform/waiting.js'
import type { Ceremony } from '../webauthn/ceremony.js'

export type AfterPrompt = typeof import('../after-prompt.js')

/**
 * Safari wants the prompt soon after the click, so the rest of the code loads behind it. If that fails,
 * the prompt closes before the user has made a passkey for nothing.
 */
export function loadBehind(ceremony: Ceremony): Promise<AfterPrompt> {
  if (!hasWebAssembly()) notStarted()
  const loading = Promise.all([loadChunk(import('../after-prompt.js')), ready()]).then(([code]) => code)
  loading.catch(ceremony.abort)
  const result = unlessAborted(ceremony.signal, loading)
  result.catch(ignore)
  return result
}
