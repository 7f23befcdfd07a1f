import test from 'tape'
import { testSite } from './support/browser.js'
import { needsFirefox, openFirefox } from './support/firefox.js'
import { mainFlow } from './support/flows.js'

test('Firefox', needsFirefox, async (t) => {
  const page = await openFirefox(t, await testSite())

  async function withAuthenticator(transport, steps) {
    const authenticatorId = await page.send('WebAuthn:AddVirtualAuthenticator', {
      protocol: 'ctap2_1', transport, hasResidentKey: true, hasUserVerification: true, isUserConsenting: true, isUserVerified: true
    })
    await steps()
    await page.send('WebAuthn:RemoveVirtualAuthenticator', { authenticatorId })
  }

  await withAuthenticator('internal', async () => {
    // Firefox on Linux refuses every request for a platform authenticator, also when its virtual one is that.
    await page.evaluate(() => {
      const create = navigator.credentials.create.bind(navigator.credentials)
      navigator.credentials.create = (options) => {
        delete options.publicKey.authenticatorSelection.authenticatorAttachment
        return create(options)
      }
    })
    t.equal((await mainFlow(t, page)).passkeys[0].protection, 'handle')
  })
  await withAuthenticator('usb', async () => t.equal((await mainFlow(t, page, { attachment: 'cross-platform' })).passkeys[0].protection, 'prf'))
  await withAuthenticator('usb', async () => t.deepEqual(await page.evaluate(async () => {
    const made = await vault.create(kit.keys(3), { attachment: 'any' })
    const without = await kit.code(vault.auth())
    await vault.pushLocalIdentity(made.localID, made.record)
    return [without, vault.stringify(vault.getKeys(await vault.auth())) === made.record.publicKey]
  }), ['RECORD_NEEDED', true], 'a wrapped passkey'))
})
