// Runs in a page, before the library: makes the software authenticator the browser's own.
import { createAuthenticator } from 'passkey-vault/testing'

const SAVED = 'test/passkeys'

async function ask(method, options) {
  const authenticator = createAuthenticator({ passkeys: JSON.parse(localStorage.getItem(SAVED)) ?? [] })
  const credential = await authenticator[method](options)
  localStorage.setItem(SAVED, JSON.stringify(authenticator.exportPasskeys()))
  return credential
}

const credentials = { create: (options) => ask('create', options), get: (options) => ask('get', options) }
Object.defineProperty(navigator, 'credentials', { value: credentials })
globalThis.PublicKeyCredential = class {}
