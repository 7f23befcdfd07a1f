// The code that runs only once a passkey has answered. Only lazy.ts may import it, and only dynamically.
export { readAssertion } from '../webauthn/assertion.js'
export { readRegistration } from '../webauthn/registration.js'
export { complete, digestOf, prove } from './completion.js'
export { identify } from './identify.js'
