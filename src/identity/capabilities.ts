import { hasWebAuthn, probe, supportsExtension } from '../webauthn/support.js'
import { checkStorage } from './storage.js'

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
}

/** What this browser offers. It never prompts or fails: whatever can't be found out is false. */
export async function capabilities(): Promise<Capabilities> {
  const [platformAuthenticator, autofill, prf, storage] = await Promise.all([
    probe(() => PublicKeyCredential.isUserVerifyingPlatformAuthenticatorAvailable()),
    probe(() => PublicKeyCredential.isConditionalMediationAvailable()),
    supportsExtension('prf'),
    checkStorage().then(() => true, () => false)
  ])
  return { secureContext: globalThis.isSecureContext === true, webAuthn: hasWebAuthn(), platformAuthenticator, autofill, prf, storage }
}
