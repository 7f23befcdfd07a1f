// The code that runs only once a passkey has answered. It is a lazy chunk, so import it only dynamically.
export { acceptPasskey, finishPasskey } from './passkeys/new-passkey.js'
export { responseOf } from './passkeys/responding.js'
export { unlockWith } from './passkeys/unlocking.js'
export { identifyWith } from './passkeys/lookup.js'
export { readAssertion } from './webauthn/assertion.js'
