// CTAP's credProtect: whether a security key reveals a passkey without verifying its user.
import { notAllowed } from './client.js'
import type { Faults } from './faults.js'

const LEVELS: Record<string, number> = {
  userVerificationOptional: 1,
  userVerificationOptionalWithCredentialIDList: 2,
  userVerificationRequired: 3
}

/** The level that the authenticator reports, if any. With `strict` it throws where Chromium does. */
export function credProtectOf(
  { extensions, authenticatorSelection }: PublicKeyCredentialCreationOptions,
  faults: Faults,
  strict = false
): number | undefined {
  const isEnforced = extensions?.enforceCredentialProtectionPolicy === true
  const isIgnored = faults.has('ignores-cred-protect')
  if (!strict) return isEnforced && !isIgnored ? 3 : undefined

  const level = LEVELS[extensions?.credentialProtectionPolicy ?? '']
  const { residentKey, requireResidentKey, userVerification } = authenticatorSelection ?? {}
  const isResident = residentKey ? residentKey !== 'discouraged' : requireResidentKey === true
  const isInconsistent = (isEnforced && (level ?? 1) === 1) ||
    (level === 1 && !isResident) ||
    (level === 3 && userVerification !== 'required')
  if (isInconsistent) {
    throw new DOMException('The protection policy does not fit the other options.', 'NotSupportedError')
  }
  if (isIgnored && isEnforced) throw notAllowed()
  const byDefault = residentKey === 'required' && (userVerification ?? 'preferred') === 'preferred' ? 3 : 2
  return isIgnored ? undefined : level ?? (isResident ? byDefault : undefined)
}
