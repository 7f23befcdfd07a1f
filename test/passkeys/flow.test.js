import { inspect } from 'node:util'
import { auth, create, getKeys, stringify, wipe } from 'passkey-vault'
import { createAuthenticator } from 'passkey-vault/testing'
import test from 'tape'
import { addAuthenticator, browserTest } from '../support/browser.js'
import { bytesOf, errorOf, fails, fixedKeys, leakIn } from '../support/checks.js'
import { mainFlow } from '../support/flows.js'

for (const [name, alg] of Object.entries({ Ed25519: -8, ES256: -7, RS256: -257 })) {
  browserTest(`the main flow with an ${name} passkey`, async (t, page) => {
    await addAuthenticator(page)
    const record = await mainFlow(t, page, { publicKey: { pubKeyCredParams: [{ type: 'public-key', alg }] } })
    t.equal(record.passkeys[0].publicKey.algoCOSE, alg)
  })
}

browserTest('with a record, the signature is checked', async (t, page) => {
  const authenticator = await addAuthenticator(page)
  await page.evaluate(() => kit.signUp())
  const verified = () => page.evaluate(async () => (await vault.auth()).verified)
  t.equal(await verified(), true)
  await authenticator.send('setResponseOverrideBits', { isBogusSignature: true })
  t.equal(await verified(), false, 'the entry may be the forgery, so it cannot refuse the right keys')
})

browserTest('auth(localID)', async (t, page) => {
  const authenticator = await addAuthenticator(page)
  const ids = await page.evaluate(async () => [(await kit.signUp()).localID, (await kit.signUp()).localID])
  const unlock = (id) => page.evaluate((id) => vault.auth(id).then(({ localID }) => localID, ({ code }) => code), id)
  t.deepEqual([await unlock(ids[0]), await unlock(ids[1])], ids, 'asks for that identity')

  const { credentialID } = (await page.evaluate(() => vault.localIdentities()))[ids[0]].passkeys[0]
  await authenticator.send('removeCredential', { credentialId: credentialID })
  await page.evaluate(() => kit.clearStorage())
  t.deepEqual([await unlock(ids[0]), await unlock(ids[1])], ['KEY_MISMATCH', ids[1]],
    'with no record, checks the key against the id')
  t.deepEqual(await page.evaluate(() => vault.localIdentities()), {}, 'and stores nothing')

  await page.evaluate(async () => vault.pushLocalIdentity('my own id', (await vault.auth()).record))
  t.deepEqual([await unlock('my own id'), await unlock(undefined)], ['my own id', 'my own id'], "an app's own id works")
})

browserTest('getKeys reads a native assertion', async (t, page) => {
  await addAuthenticator(page)
  const [made, got] = await page.evaluate(async () => {
    const { keys } = await vault.create()
    const assertion = await navigator.credentials.get({ publicKey: { challenge: new Uint8Array(32) } })
    return [keys, vault.getKeys(assertion)].map(vault.stringify)
  })
  t.equal(got, made)
})

browserTest('an RP ID that does not fit the page', async (t, page) => {
  await addAuthenticator(page)
  t.equal(await page.evaluate(() => kit.code(vault.create({ relyingPartyID: 'other.localhost' }))), 'BAD_RELYING_PARTY')
})

for (const protection of ['handle', 'prf']) {
  browserTest(`no secret in results or storage (${protection})`, async (t, page) => {
    await addAuthenticator(page)
    const { text, secrets } = await page.evaluate(async (protection) => {
      const outputs = []
      const get = navigator.credentials.get.bind(navigator.credentials)
      navigator.credentials.get = async (options) => {
        const credential = await get(options)
        const output = credential.getClientExtensionResults().prf.results?.first
        if (output) outputs.push(output.slice())
        return credential
      }
      const made = await kit.signUp({ protection })
      const response = await vault.auth()
      const results = [
        made, response, response.response, { ...response }, { ...response.response }, vault.getKeys(response)
      ]
      return {
        text: JSON.stringify(results) + await kit.dumpStorage(),
        secrets: [made.keys.iv, made.keys.encSK, response.response.userHandle, ...outputs].map(vault.toBase64String)
      }
    }, protection)
    t.ok(secrets.length >= (protection === 'prf' ? 5 : 3) && text.includes('lastSeq'))
    t.deepEqual(secrets.filter((secret) => leakIn(text, bytesOf(secret, 'base64'))), [])
  })
}

test('no secret in an error or a log', async (t) => {
  const credentials = createAuthenticator()
  const { keys } = await create({ credentials })
  const response = await auth({ credentials })
  const errors = [await errorOf(auth('someone else', { credentials })), await errorOf(create(keys.iv, { credentials }))]
  credentials.setFaults(['reencoded-handle'])
  errors.push(await errorOf(auth({ credentials })), await errorOf(create(keys, { credentials, confirm: true })))
  t.deepEqual(errors.map(({ code }) => code), ['KEY_MISMATCH', 'INVALID_INPUT', 'FOREIGN_PASSKEY', 'FOREIGN_PASSKEY'])
  t.equal(leakIn(inspect([errors, response, { ...response.response }], { depth: null }) +
    JSON.stringify(errors), keys.iv), undefined)
})

test('create takes keys, a promise of keys, or options', async (t) => {
  const credentials = createAuthenticator()
  const keys = await fixedKeys(7)
  const made = await create(keys, { credentials })
  t.equal(made.keys, keys)
  t.equal(made.localID, (await create(fixedKeys(7), { credentials })).localID)
  t.equal(stringify(getKeys(await auth({ credentials }))), stringify(keys))

  const damaged = [
    keys.iv,
    JSON.parse(JSON.stringify(keys)),
    { publicKey: keys.publicKey },
    { ...keys, iv: new Uint8Array(32) },
    'text',
    Promise.resolve()
  ]
  for (const notKeys of damaged) await fails(t, create(notKeys, { credentials }), 'INVALID_INPUT')
  // Were they read as options, `credentials` would be used and a new identity made.
  for (const notKeys of damaged.slice(0, 3)) {
    await fails(t, create(Object.assign(structuredClone(notKeys), { credentials })), 'UNSUPPORTED')
  }
  wipe(keys)
  await fails(t, create(keys, { credentials }), 'LOCKED')
  t.equal(credentials.exportPasskeys().length, 2, 'no failure made a passkey')
})

test('without WebAuthn', async (t) => {
  await fails(t, create(), 'UNSUPPORTED')
  await fails(t, auth(), 'UNSUPPORTED')
})

test("only the vault's own handles are read", async (t) => {
  const read = (bytes) => () => getKeys({ response: { userHandle: bytes } })
  for (const length of [1, 16, 32, 33, 35, 36, 64]) {
    await fails(t, read(new Uint8Array(length).fill(1)), 'FOREIGN_PASSKEY', `${length} bytes`)
  }
  await fails(t, read(new Uint8Array(34)), 'FOREIGN_PASSKEY', 'a blank buffer')
  await fails(t, read(bytesOf('user_0123456789abcdef0123456789abc')), 'FOREIGN_PASSKEY', 'a 34-character id')
  await fails(t, read(Uint8Array.of(...Array(32).fill(1), 0x20, 0)), 'FOREIGN_PASSKEY', 'seq 0x2000')
  t.equal(stringify(read(Uint8Array.of(...Array(32).fill(1), 0x1f, 0xff))()), stringify(await fixedKeys(1)),
    'seq 0x1fff')
  await fails(t, read(Uint8Array.of(0, 0x70, 0x76, 1, ...Array(32).fill(1))), 'PRF_UNAVAILABLE',
    'a PRF handle is no seed')
})
