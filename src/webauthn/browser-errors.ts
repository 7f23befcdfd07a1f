import { VaultError, type VaultErrorCode } from '../errors.js'

const UNSUITABLE = 'This authenticator cannot keep a passkey and verify its user. Try another one.'

const TRANSLATIONS: Record<string, [VaultErrorCode, string]> = {
  AbortError: ['ABORTED', 'The passkey request was cancelled.'],
  InvalidStateError: ['ALREADY_REGISTERED', 'This authenticator already has a passkey for this identity. Use another one.'],
  SecurityError: ['BAD_RELYING_PARTY', "relyingPartyID must be this page's domain or a parent of it, and not an IP address."],
  ConstraintError: ['UNSUPPORTED', UNSUITABLE],
  NotSupportedError: ['UNSUPPORTED', UNSUITABLE],
  TypeError: ['INVALID_INPUT', 'The browser refused the WebAuthn options. See the cause.']
}

/** Browsers give one answer for most failures on purpose, so that a page can't learn which passkeys exist. */
export function translateBrowserError(cause: unknown, method: 'create' | 'get'): VaultError {
  if (cause instanceof VaultError) return cause
  const name = String((cause as Error | null)?.name)
  const known = Object.hasOwn(TRANSLATIONS, name) && (method === 'create' || name !== 'InvalidStateError')
  const [code, message] = (known && TRANSLATIONS[name]) ||
    ['NOT_ALLOWED', 'The prompt was dismissed or timed out, or no suitable passkey or authenticator was found. Try again.']
  return new VaultError(code, message, { cause })
}
