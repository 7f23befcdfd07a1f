// What apps and servers pass in, and what reaches the browser.
import { auth, create, createSession, encryptFile, grant, openStore, splitKey } from 'passkey-vault'
import { createAuthenticator } from 'passkey-vault/testing'
import test from 'tape'
import { addAuthenticator, browserTest, newProfile, openTab, testSite, testSiteAt } from '../support/browser.js'
import { codeOf, fails, fixedKeys } from '../support/checks.js'

/** An authenticator that notes each request, and answers after `delay` ms. */
function recording(delay = 0) {
  const authenticator = createAuthenticator()
  const requests = []
  const relay = (method) => async (options) => {
    requests.push(options)
    await new Promise((resolve) => setTimeout(resolve, delay))
    return authenticator[method](options)
  }
  return { requests, credentials: { create: relay('create'), get: relay('get') } }
}

test("A12: a near miss of any option's name is warned of, once", async (t) => {
  const warnings = t.capture(console, 'warn')
  const keys = await fixedKeys(1)
  const credentials = createAuthenticator()
  const calls = {
    protection: () => create({ credentials, protections: 'prf' }),
    username: () => create({ credentials, userName: 'alice' }),
    relyingPartyID: () => auth({ credentials, rpId: 'localhost' }),
    challenge: () => auth({ credentials, chalenge: 'AAAA' }),
    lockAfter: () => createSession({ lock_after: 1 }).dispose(),
    onDamaged: () => openStore(keys, 'a', { onDamage() {} }),
    threshold: () => splitKey(keys, { treshold: 1 }),
    expires: () => grant({}, keys, 'read', keys, { expire: 1 }),
    workFactor: () => encryptFile(null, { passphrase: 'a', workfactor: 1 }),
    faults: () => createAuthenticator({ fault: [] })
  }
  for (const [meant, call] of Object.entries(calls)) {
    await codeOf(call)
    await codeOf(call)
    t.deepEqual(warnings().map(({ args }) => /Did you mean "(\w+)"/.exec(args[0])[1]), [meant])
  }
  await auth({
    credentials, relyingPartyName: 'Shared options', username: 'alice', publicKey: { rp: {}, challenge: 'AAAA' }
  })
  t.deepEqual(warnings(), [], "another function's options are no near miss")
})

test("A13: a server's wrapped options are read, and its error is refused", async (t) => {
  const { credentials, requests } = recording()
  const publicKey = { publicKey: { challenge: 'AQID', user: { name: 'alice' } } }
  t.equal((await create({ credentials, publicKey })).record.username, 'alice')
  await auth({ credentials, publicKey })
  t.deepEqual(requests.splice(0).map(({ publicKey }) => [...publicKey.challenge]), [[1, 2, 3], [1, 2, 3]])
  for (const body of [
    { error: 'Unauthorized' }, { status: 500, challenge: null }, { publicKey: { message: 'no' } }, {}
  ]) {
    for (const ceremony of [create, auth]) await fails(t, ceremony({ credentials, publicKey: body }), 'INVALID_INPUT')
  }
  t.equal(requests.length, 0, 'before any prompt')
})

test("A14: a server's time-out is a hint, and the app's is a deadline", async (t) => {
  const { credentials, requests } = recording(60)
  for (const ceremony of [create, auth]) {
    await fails(t, ceremony({ credentials, publicKey: { timeout: 10 } }), 'no error')
  }
  t.deepEqual(requests.map(({ publicKey }) => publicKey.timeout), [10, 10])
  await fails(t, auth({ credentials, timeout: 10, publicKey: { timeout: 60_000 } }), 'NOT_ALLOWED')
})

browserTest("A16: 'handle' goes onto a security key only with credProtect", async (t, page) => {
  // Chromium's virtual authenticator has credProtect where it has credBlob.
  const key = await addAuthenticator(page, { transport: 'usb', hasCredBlob: true })
  const force = () =>
    page.evaluate(() => kit.code(vault.create({ attachment: 'cross-platform', protection: 'handle' })))
  t.equal(await force(), 'no error')

  await page.evaluate(() => {
    const create = navigator.credentials.create.bind(navigator.credentials)
    navigator.credentials.create = ({ publicKey }) =>
      create({ publicKey: { ...publicKey, extensions: { prf: publicKey.extensions.prf } } })
  })
  t.equal(await force(), 'UNSUPPORTED', 'a browser that ignores it shows in the authenticator data')

  const before = (await key.credentials()).length
  await page.evaluate(() => { PublicKeyCredential.getClientCapabilities = async () => ({ 'extension:prf': true }) })
  t.deepEqual([
    await force(), (await key.credentials()).length
  ], ['UNSUPPORTED', before], 'one that says so is not even asked')
  t.equal(await page.evaluate(() => kit.code(vault.create({ attachment: 'cross-platform' }))), 'no error',
    'PRF needs none')
})

test("A16: the software authenticator's fault", async (t) => {
  const credentials = createAuthenticator({ faults: ['ignores-cred-protect'] })
  await fails(t, create({ credentials, attachment: 'cross-platform', protection: 'handle' }), 'UNSUPPORTED')
  await fails(t, create({
    credentials, attachment: 'any', protection: 'handle'
  }), 'no error', 'a built-in one needs none')
})

test('A19: hints count in their order', async (t) => {
  const protectionWith = async (...hints) =>
    (await create({ credentials: createAuthenticator(), publicKey: { hints } })).record.passkeys[0].protection
  t.equal(await protectionWith('client-device', 'hybrid'), 'handle')
  t.equal(await protectionWith('unknown', 'hybrid', 'client-device'), 'prf')
  t.equal(await protectionWith('client-device', 'security-key'), 'prf')
})

browserTest('A19: credBlob and largeBlob come as JSON', async (t, page) => {
  const authenticator = await addAuthenticator(page, { hasCredBlob: true, hasLargeBlob: true })
  await page.evaluate(async () => {
    const { registration } = await vault.create({
      publicKey: { extensions: { credBlob: 'AQID', largeBlob: { support: 'required' } } }
    })
    const allowCredentials = [{ id: registration.id, type: 'public-key' }]
    await vault.auth({ publicKey: { allowCredentials, extensions: { largeBlob: { write: 'BAUG' } } } })
  })
  t.equal((await authenticator.credentials())[0].largeBlob, 'BAUG')
})

browserTest("A19: uiMode: 'immediate' reaches the browser", async (t, page) => {
  await addAuthenticator(page)
  t.deepEqual(await page.evaluate(async () => {
    const { localID } = await kit.signUp()
    let request
    const get = navigator.credentials.get.bind(navigator.credentials)
    navigator.credentials.get = (options) => get(request = options)
    const response = await vault.auth(localID, { uiMode: 'immediate' })
    return [request.uiMode, request.publicKey.allowCredentials, response.localID === localID]
  }), ['immediate', [], true], 'with no list, which the browser would refuse')
})

test('A19: a response from a frame is checked against topOrigin', async (t) => {
  const top = await testSiteAt('top.localhost')
  const page = await openTab(await newProfile(t), top)
  await addAuthenticator(page)
  await page.evaluate((src) => new Promise((onload) => {
    const allow = 'publickey-credentials-create; publickey-credentials-get'
    document.body.append(Object.assign(document.createElement('iframe'), { src, allow, onload }))
  }), await testSite())
  const [, frame] = page.frames()
  await frame.click('input')
  t.deepEqual(await frame.evaluate(async (top) => [
    await kit.code(vault.create({ topOrigin: top })),
    await kit.code(vault.auth({ topOrigin: ['https://example.org', top] })),
    await kit.code(vault.auth({ topOrigin: 'https://example.org' })),
    (await kit.warningsOf(async () => [await vault.auth(), await vault.auth()])).length
  ], top), ['no error', 'no error', 'VERIFICATION_FAILED', 1])
})
