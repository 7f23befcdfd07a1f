import { checkStorage } from '../records/changes.js'
import { findObstacle, hasWebAuthn, probe, supportsExtension, type Obstacle } from '../webauthn/support.js'

export interface Capabilities {
  secureContext: boolean
  webAuthn: boolean
  /** The device has a built-in authenticator that verifies its user. */
  platformAuthenticator: boolean
  /** `mediation: 'conditional'` works. */
  autofill: boolean
  /** The browser says that it passes PRF on. Only enrolment shows whether an authenticator has it. */
  prf: boolean
  /** A write to IndexedDB commits. */
  storage: boolean
  /** Why `webAuthn` is false on a page whose browser has it. */
  obstacle?: Obstacle
}

/** What this browser offers. It never prompts or fails: whatever can't be found out is false. */
export async function capabilities(): Promise<Capabilities> {
  const obstacle = hasWebAuthn() ? findObstacle() : undefined
  const [platformAuthenticator, autofill, prf, storage] = await Promise.all([
    probe(async () => !obstacle && PublicKeyCredential.isUserVerifyingPlatformAuthenticatorAvailable()),
    probe(async () => !obstacle && PublicKeyCredential.isConditionalMediationAvailable()),
    probe(async () => !obstacle && supportsExtension('prf')),
    checkStorage().then(() => true, () => false)
  ])
  const [secureContext, webAuthn] = [globalThis.isSecureContext === true, hasWebAuthn() && !obstacle]
  return { secureContext, webAuthn, platformAuthenticator, autofill, prf, storage, ...(obstacle && { obstacle }) }
}
