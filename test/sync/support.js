// A site with the handler at /vault, and devices that use it.
import { createRemoteHandler } from 'passkey-vault/server'
import { memoryRemote } from 'passkey-vault/testing'
import { filesHandler, fromFetch } from '../../scripts/site.js'
import { newProfile, openTab, serve, testSiteFiles } from '../support/browser.js'

let files

/**
 * `requests` notes each request to the handler. `gate`, if set, is awaited before each, and `offline` cuts them off.
 */
export async function syncSite(options, moreFiles = {}) {
  const storage = memoryRemote()
  const site = { storage, requests: [], empty: storage.snapshot(), gate: undefined, offline: false }
  const handler = createRemoteHandler({ storage, ...options })
  const vault = fromFetch(async (request) => {
    const { method, headers } = request
    const seen = {
      method,
      space: headers.get('vault-space'),
      name: headers.get('vault-name'),
      bytes: await request.clone().arrayBuffer()
    }
    site.requests.push(seen)
    await site.gate?.(seen)
    return handler(request)
  })
  const pages = filesHandler(new Map([...await (files ??= testSiteFiles()), ...Object.entries(moreFiles)]))
  site.url = await serve((request, response) =>
    request.url !== '/vault' ? pages(request, response) : site.offline ? request.destroy() : vault(request, response))
  return site
}

export const deviceAt = async (t, site) => openTab(await newProfile(t), site.url)

/** Opens `globalThis.store` with fixed keys. By default it syncs only when asked. */
export const openSynced = (page, interval) => page.evaluate(async (interval) => {
  globalThis.damage = []
  const options = {
    remote: vault.httpRemote('/vault'),
    interval: interval ?? Infinity,
    onDamaged: ({ code }) => globalThis.damage.push(code)
  }
  globalThis.store = await vault.openStore(globalThis.keys = await kit.keys(1), 'notes', options)
}, interval)

/** Calls a method of the page's store. */
export const call = (page, method, ...args) =>
  page.evaluate(([method, args]) => globalThis.store[method](...args), [method, args])

export async function syncAll(...pages) {
  for (const page of [...pages, ...pages]) await call(page, 'sync')
}
