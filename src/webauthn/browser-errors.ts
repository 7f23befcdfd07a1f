import { VaultError, type VaultErrorCode } from '../errors.js'

const UNSUITABLE = 'This authenticator cannot keep a passkey and verify its user. Try another one.'

const TRANSLATIONS: Record<string, [VaultErrorCode, string]> = {
  AbortError: ['ABORTED', 'The passkey request was cancelled.'],
  InvalidStateError: [
    'ALREADY_REGISTERED', 'This authenticator already has a passkey for this identity. Use another one.'
  ],
  SecurityError: ['BAD_RELYING_PARTY', "relyingPartyID must be this page's domain or a parent of it."],
  NotReadableError: [
    'NOT_ALLOWED', 'The passkey provider failed, or is locked. Open it, or choose another, and try again.'
  ],
  ConstraintError: ['UNSUPPORTED', UNSUITABLE],
  NotSupportedError: ['UNSUPPORTED', UNSUITABLE],
  TypeError: ['INVALID_INPUT', 'The browser refused the WebAuthn options. See the cause.']
}

const OBSTACLES = {
  'no-domain': [
    'UNSUPPORTED', 'Passkeys need a domain, which a file:// page or a sandboxed frame lacks. Use HTTPS or localhost.'
  ],
  'ip-address': ['BAD_RELYING_PARTY', 'Passkeys do not work on an IP address. Use a domain, or localhost.'],
  frame: ['NOT_ALLOWED', 'This page has no permission to use passkeys. ' +
    'An iframe needs allow="publickey-credentials-get; publickey-credentials-create".']
} satisfies Record<string, [VaultErrorCode, string]>

/** Browsers give one answer for most failures on purpose, so that a page can't learn which passkeys exist. */
export function translateBrowserError(
  cause: unknown,
  method: 'create' | 'get',
  obstacle?: keyof typeof OBSTACLES
): VaultError {
  if (cause instanceof VaultError) return cause
  if (obstacle) return new VaultError(OBSTACLES[obstacle][0], OBSTACLES[obstacle][1], { cause })
  const name = String((cause as Error | null)?.name)
  const known = Object.hasOwn(TRANSLATIONS, name) && (method === 'create' || name !== 'InvalidStateError')
  const [code, message] = (known && TRANSLATIONS[name]) ||
    [
      'NOT_ALLOWED',
      'The prompt was dismissed or timed out, or no suitable passkey or authenticator was found. Try again.'
    ]
  return new VaultError(code, message, { cause })
}
