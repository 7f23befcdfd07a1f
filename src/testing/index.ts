export { createAuthenticator, type Authenticator, type AuthenticatorOptions } from './authenticator.js'
export type { Fault } from './faults.js'
export { memoryRemote, type MemoryRemote, type RemoteFault } from './memory-remote.js'
export type { SoftwarePasskey } from './passkey.js'
