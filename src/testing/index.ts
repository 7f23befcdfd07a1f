export { createAuthenticator, type Authenticator, type AuthenticatorOptions } from './authenticator.js'
export type { Fault } from './faults.js'
export type { SoftwarePasskey } from './passkey.js'
