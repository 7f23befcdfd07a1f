import test from 'tape'
import { filesHandler } from '../scripts/site.js'
import { serve, testSite, testSiteFiles } from './support/browser.js'
import { needsFirefox, openFirefox } from './support/firefox.js'
import { mainFlow, storeAndFilesFlow } from './support/flows.js'

test('Firefox', needsFirefox, async (t) => {
  const page = await openFirefox(t, await testSite())

  async function withAuthenticator(transport, steps) {
    const unplug = await page.addAuthenticator(transport)
    await steps()
    await unplug()
  }

  await withAuthenticator('internal', async () => t.equal((await mainFlow(t, page)).passkeys[0].protection, 'handle'))
  await withAuthenticator('usb', async () =>
    t.equal((await mainFlow(t, page, { attachment: 'cross-platform' })).passkeys[0].protection, 'prf'))
  await withAuthenticator('usb', async () => t.deepEqual(await page.evaluate(async () => {
    const made = await vault.create(kit.keys(3), { attachment: 'any' })
    const without = await kit.code(vault.auth())
    await vault.pushLocalIdentity(made.localID, made.record)
    return [without, vault.stringify(vault.getKeys(await vault.auth())) === made.record.publicKey]
  }), ['RECORD_NEEDED', true], 'a wrapped passkey'))

  await storeAndFilesFlow(t, page)
})

test('A18: Firefox remembers a failed load, so the error says to reload', needsFirefox, async (t) => {
  const handler = filesHandler(await testSiteFiles())
  let online = false
  const url = await serve((request, response) =>
    online || !request.url.includes('libsodium') ? handler(request, response) : response.destroy())
  const page = await openFirefox(t, url)
  const load = () =>
    page.evaluate(() => vault.ready().then(() => 'loaded', ({ code, message }) => `${code} ${message}`))
  t.match(await load(), /^ENGINE_UNAVAILABLE .*reload the page/)
  online = true
  await page.reload()
  t.equal(await load(), 'loaded')
})
