// What checks a passkey's answer and makes keys of it. It needs libsodium, and loading.ts fetches it beside that.
export { readAssertion } from '../webauthn/assertion.js'
export { acceptPasskey, finishPasskey } from './new-passkey.js'
export { recognize } from './recognition.js'
export { recognizeWithRemote } from './remote-recognition.js'
