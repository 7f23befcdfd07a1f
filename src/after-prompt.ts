// The code that runs only once a passkey has answered. It is a lazy chunk, so import it only dynamically.
export { acceptPasskey, finishPasskey } from './identity/completion.js'
export { responseOf } from './identity/responding.js'
export { unlockWith } from './identity/unlocking.js'
export { identifyWith } from './sync/remote-identify.js'
export { readAssertion } from './webauthn/assertion.js'
