import { capabilities } from 'passkey-vault'
import test from 'tape'
import { addAuthenticator, browserTest } from '../support/browser.js'

browserTest('one device can move from handle to PRF', async (t, page) => {
  const authenticator = await addAuthenticator(page)
  t.deepEqual(await page.evaluate(async () => {
    const { localID, keys } = globalThis.made = await kit.signUp()
    return [
      await kit.code(vault.addPasskey(localID, keys)),
      await kit.code(vault.addPasskey('nobody', keys)),
      await kit.code(vault.addPasskey(localID, await kit.keys(1))),
      await kit.code(vault.addPasskey(localID, keys, { protection: 'prf' })),
      await kit.code(vault.addPasskey(localID, keys, { protection: 'prf' }))
    ]
  }), ['ALREADY_REGISTERED', 'UNKNOWN_IDENTITY', 'KEY_MISMATCH', 'no error', 'ALREADY_REGISTERED'])
  t.equal((await authenticator.credentials()).length, 2)

  const removeFirst = (options) => page.evaluate(async (options) => {
    const { localID, record } = globalThis.made
    await vault.pushLocalIdentity(localID, record)
    return (await vault.removePasskey(localID, record.passkeys[0].credentialID,
      options)).passkeys.map(({ protection }) => protection)
  }, options)
  t.deepEqual(await removeFirst(), ['prf'])
  t.equal((await authenticator.credentials()).length, 2, 'the device keeps it by default')
  t.deepEqual(await removeFirst({ deleteFromDevice: true }), ['prf'])
  t.equal((await authenticator.credentials()).length, 1, 'and deletes it when asked')

  t.deepEqual(await page.evaluate(async () => {
    const response = await vault.auth()
    const remove = (...args) => kit.code(vault.removePasskey(...args))
    return [
      vault.stringify(vault.getKeys(response)) === globalThis.made.record.publicKey,
      await remove(response.localID, response.id), await remove(response.localID, 'AAAA'),
      await remove('nobody', response.id)
    ]
  }), [true, 'FORBIDDEN', 'INVALID_INPUT', 'UNKNOWN_IDENTITY'])
})

browserTest('cancelling, time-outs and autofill', async (t, page) => {
  const authenticator = await addAuthenticator(page)
  const { localID } = await page.evaluate(async () => ({ localID: (await kit.signUp()).localID }))
  t.equal(await page.evaluate(async () => (await vault.auth({ mediation: 'conditional' })).localID), localID,
    'autofill unlocks')

  await authenticator.setTouching(false)
  t.deepEqual(await page.evaluate(async () => [
    await kit.code(vault.auth({ signal: AbortSignal.abort() })),
    await kit.code(vault.auth({ signal: AbortSignal.timeout(50) })),
    await kit.code(vault.create({ timeout: 50 })),
    await kit.code(vault.auth({ mediation: 'conditional', timeout: 10, signal: AbortSignal.timeout(200) }))
  ]), ['ABORTED', 'ABORTED', 'NOT_ALLOWED', 'ABORTED'])

  await page.evaluate(async () => {
    globalThis.autofill = kit.code(vault.auth({ mediation: 'conditional' }))
    await kit.sleep(300)
  })
  await authenticator.setTouching(true)
  t.deepEqual(await page.evaluate(async () => [(await vault.auth()).localID, await globalThis.autofill]),
    [localID, 'ABORTED'], 'a new ceremony aborts the pending one')
})

browserTest('capabilities in a browser', async (t, page) => {
  t.equal((await page.evaluate(() => vault.capabilities())).platformAuthenticator, false)
  await addAuthenticator(page)
  t.deepEqual(await page.evaluate(() => vault.capabilities()), {
    secureContext: true, webAuthn: true, platformAuthenticator: true, autofill: true, prf: true, storage: true
  })
  t.deepEqual(await page.evaluate(async () => [await vault.supportsWebAuthn(), await kit.rawEntries('passkey-vault')]),
    [true, []])
})

test('capabilities in Node', async (t) => {
  t.deepEqual(Object.values(await capabilities()), Array(6).fill(false))
})

browserTest('wiping the keys closes the prompt that would copy them', async (t, page) => {
  t.deepEqual(await page.evaluate(async () => {
    const { record } = await vault.create(kit.keys(1), { credentials: testing.createAuthenticator() })
    await vault.pushLocalIdentity('fixed', record)
    const outcomes = []
    for (const enrol of [(keys, options) => vault.addPasskey('fixed', keys, options), vault.create]) {
      const keys = await kit.keys(1)
      const authenticator = testing.createAuthenticator()
      const create = (options) => { vault.wipe(keys); return authenticator.create(options) }
      outcomes.push(await kit.code(enrol(keys, { credentials: { ...authenticator, create } })),
        authenticator.exportPasskeys().length)
    }
    return outcomes
  }), ['LOCKED', 0, 'LOCKED', 0])
})

browserTest('another passkey keeps the name', async (t, page) => {
  t.deepEqual(await page.evaluate(async () => {
    const credentials = testing.createAuthenticator()
    const { localID, keys } = await kit.signUp({ credentials, username: 'alice' })
    const { record } = await vault.create(keys, { credentials })
    await vault.pushLocalIdentity(localID, record)
    return [(await vault.localIdentities())[localID].username, credentials.exportPasskeys()[1].username]
  }), ['alice', 'alice'])
})
