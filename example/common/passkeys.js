// Which authenticator the pages use: the browser's, or the demo one. A real app needs none of the demo.
import { capabilities } from 'passkey-vault'
import { $ } from './ui.js'

const USE_DEMO = 'example/use-demo'
const DEMO_PASSKEYS = 'example/demo-passkeys'

export const usingDemo = () => localStorage.getItem(USE_DEMO) === 'true'

async function ask(method, options) {
  if (!usingDemo()) return navigator.credentials[method](options)
  const { createAuthenticator } = await import('passkey-vault/testing')
  const demo = createAuthenticator({ passkeys: JSON.parse(localStorage.getItem(DEMO_PASSKEYS)) ?? [] })
  // It plays a new device each time, so that adding passkeys can be tried.
  const credential = await demo[method]({ ...options, publicKey: { ...options.publicKey, excludeCredentials: [] } })
  localStorage.setItem(DEMO_PASSKEYS, JSON.stringify(demo.exportPasskeys()))
  return credential
}

export const ceremony = {
  // Pinned, so that no server can choose a wider one.
  relyingPartyID: location.hostname,
  relyingPartyName: 'passkey-vault example',
  credentials: { create: (options) => ask('create', options), get: (options) => ask('get', options) }
}

/** The options for what a form's protection field says. */
export function protectionOf(fields) {
  if (!$('#demo').hidden && !usingDemo() && fields.protection.value !== 'key') {
    throw new Error('This device has no authenticator. Tick the demo one, or choose a security key or phone.')
  }
  return { handle: { protection: 'handle' }, prf: { protection: 'prf' }, key: { attachment: 'cross-platform' } }[fields.protection.value]
}

export const abilities = capabilities().then((found) => {
  $('#demo').hidden = found.platformAuthenticator && !usingDemo()
  return found
})
$('#use-demo').checked = usingDemo()
$('#use-demo').onchange = ({ target }) => localStorage.setItem(USE_DEMO, target.checked)
