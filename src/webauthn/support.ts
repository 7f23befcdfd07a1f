import { ignore, within } from '../platform/waiting.js'

const PROBE_LIMIT = 2000

export function hasWebAuthn(): boolean {
  return globalThis.isSecureContext === true &&
    typeof PublicKeyCredential === 'function' &&
    typeof navigator.credentials?.create === 'function'
}

/** Whether this page may ask for passkeys. It doesn't say that the user has an authenticator. */
export function supportsWebAuthn(): Promise<boolean> {
  return Promise.resolve(hasWebAuthn())
}

/** Asks the browser a question that it may not know, or never answer. Anything but a yes is false. */
export async function probe(ask: () => Promise<unknown>): Promise<boolean> {
  return await within(PROBE_LIMIT, Promise.resolve().then(ask).catch(ignore), ignore) === true
}

/** Whether the browser says that it passes on any of these extensions. */
export function supportsExtension(...names: string[]): Promise<boolean> {
  return probe(async () => {
    const supported = await PublicKeyCredential.getClientCapabilities()
    return names.some((name) => supported[`extension:${name}`])
  })
}
