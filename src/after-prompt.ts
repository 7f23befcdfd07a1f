// The code that runs only once a passkey has answered. It is a lazy chunk, so import it only dynamically.
export { complete, digestOf, prove } from './identity/completion.js'
export { identify } from './identity/identify.js'
export { fetchRecord, fetchWrappedSeed } from './sync/remote-record.js'
export { readAssertion } from './webauthn/assertion.js'
export { readRegistration } from './webauthn/registration.js'
