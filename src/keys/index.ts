export { fingerprint, importPublicKey, importX25519Key } from './import-key.js'
