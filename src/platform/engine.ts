// The lazy chunk. Only sodium.ts may import it, and only dynamically.
export { default as libsodium } from 'libsodium-wrappers'
export { decodeFirst as decodeCBOR } from 'cborg'
