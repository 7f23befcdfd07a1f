// New passkeys for keys that exist: which protection they get, what the app is told first, and who may add one.
import test from 'tape'
import { alice, deviceAt, inSession, passkeysOf, start, synced } from '../rotation/support.js'
import { eventually } from '../support/servers.js'
import { syncSite } from '../sync/support.js'

const phraseOf = (page) => page.evaluate(() => vault.toRecoveryPhrase(globalThis.session.keys))
const listedOn = (page) => inSession(page, 'getState').then(({ identities, localID }) => identities[localID].passkeys)

/** Recovers on a provider without PRF. Gives the new passkey's protection, or the error. */
const withoutPRF = (page, phrase) => page.evaluate(async (phrase) => {
  const credentials = testing.createAuthenticator({ prf: false })
  const from = phrase ?? await globalThis.link.received
  return globalThis.session.recover(from, { credentials }).then(({ identities, localID }) => {
    const [{ credentialID }] = credentials.exportPasskeys()
    return identities[localID].passkeys.find((passkey) => passkey.credentialID === credentialID).protection
  }, ({ code, message }) => `${code}: ${message}`)
}, phrase)

async function linked(t, site, offerer) {
  const page = await deviceAt(t, site)
  const code = await offerer.evaluate(async () => (globalThis.offer = await globalThis.session.offerLink()).code)
  const digits = await page.evaluate(
    async (code) => (globalThis.link = await vault.joinLink(code, { remote: globalThis.remote })).digits, code
  )
  await offerer.evaluate((digits) => globalThis.offer.joined.then(() => globalThis.offer.confirm(digits)), digits)
  return page
}

test('without PRF, recovering and linking work wherever signing up did', async (t) => {
  const site = await syncSite()
  const [plain, guarded] = [await alice(t, site, { a: 1 }), await alice(t, site, {}, { protection: 'prf' })]
  t.equal(await withoutPRF(await deviceAt(t, site), await phraseOf(plain)), 'handle', 'by the synced record')
  t.equal(await withoutPRF(await linked(t, site, plain)), 'handle', 'by the link')
  const namesTheOption = /^PRF_UNAVAILABLE: .*protection: 'handle'/
  t.match(await withoutPRF(await deviceAt(t, site), await phraseOf(guarded)), namesTheOption,
    "a 'prf' identity is never lowered")
  t.match(await withoutPRF(await linked(t, site, guarded)), namesTheOption)
  site.empty()
  t.match(await withoutPRF(await deviceAt(t, site), await phraseOf(guarded)), namesTheOption,
    'not even if the remote withholds its record')
})

test('a recovery asks the remote before it makes a passkey', async (t) => {
  const site = await syncSite()
  const owner = await alice(t, site, { a: 1 })
  const [oldPhrase, { publicKey: oldKey }] = [await phraseOf(owner), await inSession(owner, 'getState')]
  const { publicKey } = await inSession(owner, 'rotate')
  const recover = async (phrase) => (await deviceAt(t, site)).evaluate(async (phrase) => {
    const credentials = testing.createAuthenticator()
    const found = await globalThis.session.recover(phrase, { credentials, onFound: (found) => Promise.reject(found) })
      .catch((found) => found)
    const made = credentials.exportPasskeys().length
    const { replacedBy, unrecognized = false, error } = await globalThis.session.recover(phrase, { credentials })
    return { found, made, state: { replacedBy, unrecognized, error } }
  }, phrase)

  const expected = (key, username, flags) =>
    ({ found: { publicKey: key, username, ...flags }, made: 0, state: { ...flags, error: null } })
  t.deepEqual(await recover(oldPhrase), expected(oldKey, 'alice', { replacedBy: publicKey, unrecognized: false }),
    'a notice warns, and bars nothing')
  t.deepEqual(await recover(await phraseOf(owner)), expected(publicKey, 'alice',
    { replacedBy: null, unrecognized: false }))
  const [strange, strangeKey] = await owner.evaluate(() =>
    kit.keys(7).then((keys) => [vault.toRecoveryPhrase(keys), vault.stringify(keys)]))
  t.deepEqual(await recover(strange), expected(strangeKey, '', { replacedBy: null, unrecognized: true }))
})

test('with proveOwner, whoever finds the app unlocked cannot add a passkey', async (t) => {
  const page = await deviceAt(t, await syncSite())
  t.deepEqual(await page.evaluate(async () => {
    const [own, strangers] = [testing.createAuthenticator(), testing.createAuthenticator()]
    const session = vault.createSession({ credentials: own, proveOwner: true })
    await session.create()
    const refusal = await kit.code(session.addPasskey({ credentials: strangers }))
    return [refusal, strangers.exportPasskeys().length, await kit.code(session.addPasskey({ protection: 'prf' }))]
  }), ['NOT_ALLOWED', 0, 'no error'])
})

test('a removed passkey that is used is listed again, on every device', async (t) => {
  const site = await syncSite()
  const owner = await alice(t, site, { a: 1 })
  const [first] = await passkeysOf(owner)
  await inSession(owner, 'addPasskey', { protection: 'prf' })
  await inSession(owner, 'removePasskey', first.credentialID)
  const other = await deviceAt(t, site, { passkeys: [first] })
  await synced(other)
  const isListedOn = async (page) => {
    await page.evaluate(() => dispatchEvent(new Event('online')))
    return (await listedOn(page)).some(({ credentialID }) => credentialID === first.credentialID)
  }
  t.ok(await eventually(() => isListedOn(owner)).catch(() => false))
  t.ok(await isListedOn(other))
})

test('after a rotation, a linked passkey is labelled by its fingerprint', async (t) => {
  const site = await syncSite()
  const owner = await alice(t, site, {})
  await inSession(owner, 'rotate')
  const page = await linked(t, site, owner)
  await start(page)
  const digits = await page.evaluate(async () => {
    const { publicKey } = await globalThis.session.recover(await globalThis.link.received)
    return vault.fingerprint(publicKey).slice(0, 11)
  })
  t.equal((await passkeysOf(page))[0].username, `alice (keys ${digits})`)
})
