// Devices that each have a session, a software authenticator and the site's remote.
import { newProfile, openTab } from '../support/browser.js'

/** Starts `session` in a page. Its authenticator keeps its passkeys over reloads, and picks the newest. */
export function start(page, { remote = true, passkeys } = {}) {
  return page.evaluate(async ({ remote, passkeys }) => {
    if (passkeys) localStorage.setItem('test/passkeys', JSON.stringify(passkeys))
    globalThis.session?.dispose()
    globalThis.remote = remote ? vault.httpRemote('/vault') : undefined
    globalThis.session = vault.createSession({ remote: globalThis.remote })
    globalThis.storeOf = (name = 'notes') => globalThis.session.store(name, { interval: Infinity })
    await globalThis.session.ready
  }, { remote, passkeys })
}

/** A blank browser. Given passkeys, it is unlocked with the last. */
export async function deviceAt(t, site, options = {}) {
  const page = await openTab(await newProfile(t), `${site.url}/software.html`)
  await start(page, options)
  if (options.passkeys) await inSession(page, 'unlock')
  return page
}

export const passkeysOf = (page) => page.evaluate(() => JSON.parse(localStorage.getItem('test/passkeys')))
export const inSession = (page, method, ...args) =>
  page.evaluate(([method, args]) => globalThis.session[method](...args), [method, args])
export const inStore = (page, method, ...args) =>
  page.evaluate(async ([method, args]) => (await globalThis.storeOf())[method](...args), [method, args])
export const syncCode = (page) => page.evaluate(async () => kit.code((await globalThis.storeOf()).sync()))

export async function synced(page) {
  await inStore(page, 'sync')
  return Object.fromEntries(await inStore(page, 'entries'))
}

export async function alice(t, site, entries, options) {
  const page = await deviceAt(t, site)
  await inSession(page, 'create', { username: 'alice', ...options })
  await inStore(page, 'setMany', Object.entries(entries))
  await inStore(page, 'sync')
  return page
}
