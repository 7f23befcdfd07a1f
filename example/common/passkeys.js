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
  relyingPartyName: 'Private Notes',
  credentials: { create: (options) => ask('create', options), get: (options) => ask('get', options) }
}

/** With no `protection`, the library never gives a passkey less than the identity has. */
const OPTIONS = { handle: {}, prf: { protection: 'prf' }, key: { attachment: 'cross-platform' } }

/** The options for what a form's protection field says. */
export function protectionOf(fields) {
  const options = OPTIONS[fields.protection.value]
  if (!options) throw new Error("This device can't keep a passkey. Try another device, or demo mode.")
  return options
}

let canKeep = { handle: true, prf: true, key: true }

/**
 * Leaves only the choices that this device has. With `needsPRF`, the keys' other passkeys have that, so this one must
 * too.
 */
export function offerChoices(select, needsPRF = false) {
  const isOffered = ({ value }) => canKeep[value] && !(needsPRF && value === 'handle')
  for (const option of select.options) option.hidden = option.disabled = !isOffered(option)
  const offered = [...select.options].filter(isOffered)
  select.value = offered[0]?.value ?? ''
  select.closest('label').hidden = offered.length === 0 || (offered.length === 1 && offered[0].value !== 'key')
}

function adaptTo({ webAuthn, platformAuthenticator, prf }) {
  const demo = usingDemo()
  canKeep = { handle: demo || platformAuthenticator, prf: demo || (platformAuthenticator && prf), key: !demo && prf }
  for (const select of document.querySelectorAll('.protection select')) offerChoices(select)
  $('#demo').hidden = platformAuthenticator && !demo
  $('#demo-why').textContent = webAuthn
    ? "This device can't keep a passkey itself."
    : "Passkeys don't work in this browser, or at this address."
}

export const abilities = capabilities()
abilities.then(adaptTo)
$('#use-demo').checked = usingDemo()
$('#use-demo').onchange = ({ target }) => {
  localStorage.setItem(USE_DEMO, target.checked)
  abilities.then(adaptTo)
}
