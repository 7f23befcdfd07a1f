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

  t.deepEqual(await page.evaluate(async () => {
    const keys = await kit.keys(1)
    const store = await vault.openStore(keys)
    await store.setMany(Array.from({ length: 50 }, (_, i) => [`n${i}`, kit.patterned(50_000)]))
    const backup = await store.export()
    await store.clear()
    const cut = [await kit.code(store.import(backup.slice(0, -1))), (await store.keys()).length]
    await store.import(backup)
    await store.update('n0', ({ length }) => length)
    const file = await vault.decryptFile(await vault.encryptFile(backup, keys, { armor: true }), keys)
    return [cut, (await store.keys()).length, await store.get('n0'), (await kit.collect(file)).length === backup.size]
  }), [['DECRYPT_FAILED', 0], 50, 50_000, true], 'the store and files')
})
