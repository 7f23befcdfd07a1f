// Linking between real browsers, each with an authenticator and a domain of its own.
import test from 'tape'
import { addAuthenticator, newProfile, openTab } from '../support/browser.js'
import { needsFirefox, openFirefox } from '../support/firefox.js'
import { syncSite } from '../sync/support.js'

async function chromiumAt(t, site, hostname) {
  const page = await openTab(await newProfile(t), site.url.replace('localhost', hostname))
  return Object.assign(page, { authenticator: await addAuthenticator(page) })
}

async function offering(t, site, protection) {
  const page = await chromiumAt(t, site, 'old.localhost')
  const { publicKey, code } = await page.evaluate(async (protection) => {
    const session = globalThis.session = vault.createSession({ remote: vault.httpRemote('/vault') })
    const { publicKey } = await session.create({ username: 'alice', protection })
    const notes = await session.store('notes')
    await notes.set('trip', 'Lisbon').then(notes.sync)
    globalThis.offer = await session.offerLink()
    return { publicKey, code: globalThis.offer.code }
  }, protection)
  return { page, publicKey, code }
}

const digitsOn = (page, code) => page.evaluate(async (code) => {
  globalThis.link = await vault.joinLink(code, { remote: vault.httpRemote('/vault') })
  return globalThis.link.digits
}, code)

const finishOn = (page, options) => page.evaluate(async (options) => {
  const keys = await globalThis.link.received
  const stored = await vault.localIdentities()
  const session = vault.createSession({ remote: vault.httpRemote('/vault') })
  await session.recover(keys, options)
  await session.lock()
  const { publicKey, identities, localID } = await session.unlock()
  const notes = await session.store('notes')
  await notes.sync()
  const passkeys =
    identities[localID].passkeys.map(({ relyingPartyID, protection }) => `${relyingPartyID} ${protection}`)
  return { stored, publicKey, name: identities[localID].username, notes: await notes.entries(), passkeys }
}, options)

test('Chromium to Chromium, across two RP IDs', async (t) => {
  const site = await syncSite()
  const { page, publicKey, code } = await offering(t, site, 'prf')
  const other = await chromiumAt(t, site, 'new.localhost')
  const digits = await digitsOn(other, code)
  const confirm = () => page.evaluate((digits) => kit.code(globalThis.offer.confirm(digits)), digits)
  await page.authenticator.send('setResponseOverrideBits', { isBadUV: true })
  t.equal(await confirm(), 'VERIFICATION_FAILED', 'the right digits are not enough without the passkey')
  t.notOk(site.requests.some(({ name }) => name === '04'))
  await page.authenticator.send('setResponseOverrideBits', {})
  t.equal(await confirm(), 'no error')
  t.deepEqual(await finishOn(other), {
    stored: {}, publicKey, name: 'alice', notes: [['trip', 'Lisbon']],
    passkeys: ['new.localhost prf', 'old.localhost prf']
  })
  t.equal(await page.evaluate(async () => {
    const count = () => Object.values(globalThis.session.getState().identities)[0].passkeys.length
    return kit.until(() => count() === 2).then(count)
  }), 2, 'the old device lists the new passkey')
})

test('Chromium to Firefox', needsFirefox, async (t) => {
  const site = await syncSite()
  const { page, publicKey, code } = await offering(t, site, 'handle')
  const firefox = await openFirefox(t, site.url)
  await firefox.addAuthenticator('usb')
  await page.evaluate((digits) => globalThis.offer.confirm(digits), await digitsOn(firefox, code))
  t.deepEqual(await finishOn(firefox, { attachment: 'any' }), {
    stored: {}, publicKey, name: 'alice', notes: [['trip', 'Lisbon']],
    passkeys: ['localhost prf', 'old.localhost handle']
  })
})

test("a session's lock ends its offer on both sides, and linked keys keep PRF with no remote", async (t) => {
  const site = await syncSite()
  const { page, code } = await offering(t, site, 'prf')
  const other = await chromiumAt(t, site, 'new.localhost')
  await page.authenticator.setTouching(false)
  t.equal(await page.evaluate(async (digits) => {
    const confirming = kit.code(globalThis.offer.confirm(digits))
    await kit.sleep(200).then(globalThis.session.lock)
    return confirming
  }, await digitsOn(other, code)), 'ABORTED', 'also during its prompt')
  t.equal(await other.evaluate(() => kit.code(globalThis.link.received)), 'ABORTED')

  const again = await offering(t, site, 'prf')
  await again.page.evaluate((digits) => globalThis.offer.confirm(digits), await digitsOn(other, again.code))
  t.equal(await other.evaluate(async () => {
    const { identities, localID } = await vault.createSession().recover(await globalThis.link.received)
    return identities[localID].passkeys[0].protection
  }), 'prf')
})
