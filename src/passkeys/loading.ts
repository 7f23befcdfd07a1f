import { hasWebAssembly, notStarted, ready } from '../engine/sodium.js'
import { ignore, unlessAborted } from '../platform/waiting.js'
import type { Ceremony } from '../webauthn/ceremony.js'

/**
 * Safari wants the prompt soon after the click, so libsodium loads behind it, with any `more`. If that fails, the
 * prompt closes before the user has made a passkey for nothing.
 */
export function loadBehind(ceremony: Ceremony, more?: () => Promise<unknown>): Promise<void> {
  if (!hasWebAssembly()) notStarted()
  const loading = Promise.all([ready(), more?.()]).then(ignore)
  loading.catch(ceremony.abort)
  const result = unlessAborted(ceremony.signal, loading)
  result.catch(ignore)
  return result
}
