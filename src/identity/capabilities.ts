import { ignore, within } from '../platform/waiting.js'
import { hasWebAuthn } from '../webauthn/support.js'
import { checkStorage } from './storage.js'

const PROBE_LIMIT = 2000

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
    probe(async () => (await PublicKeyCredential.getClientCapabilities())['extension:prf']),
    checkStorage().then(() => true, () => false)
  ])
  return { secureContext: globalThis.isSecureContext === true, webAuthn: hasWebAuthn(), platformAuthenticator, autofill, prf, storage }
}

async function probe(ask: () => Promise<unknown>): Promise<boolean> {
  return await within(PROBE_LIMIT, Promise.resolve().then(ask).catch(ignore), ignore) === true
}
