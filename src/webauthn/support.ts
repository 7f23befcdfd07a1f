export function hasWebAuthn(): boolean {
  return globalThis.isSecureContext === true &&
    typeof PublicKeyCredential === 'function' &&
    typeof navigator.credentials?.create === 'function'
}

/** Whether this page may ask for passkeys. It doesn't say that the user has an authenticator. */
export function supportsWebAuthn(): Promise<boolean> {
  return Promise.resolve(hasWebAuthn())
}
