import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { root } from './setup.js'

/** The @lo-fi libraries expect libsodium and two parsers as globals, which this classic script of theirs sets. */
export function loFiGlobals() {
  return readFileSync(join(root, 'node_modules/@lo-fi/webauthn-local-client/dist/bundlers/walc-external-bundle.js'))
}
