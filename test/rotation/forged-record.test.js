// With the phrase alone, a thief can write anything to the synced record. None of it may stop the owner.
import { deriveLockKey, fromRecoveryPhrase, httpRemote, stringify } from 'passkey-vault'
import test from 'tape'
import { bindingOf } from '../../dist/passkeys/binding.js'
import { sealFormers } from '../../dist/records/former-seeds.js'
import { accessTo } from '../../dist/store/access.js'
import { localStore } from '../../dist/store/local-store.js'
import { LEDGER, entryFor } from '../../dist/account/ledger.js'
import { startSyncing } from '../../dist/store/syncer.js'
import { addAuthenticator, newProfile, openTab } from '../support/browser.js'
import { bytesOf } from '../support/checks.js'
import { memoryDisk, replicaOn } from '../support/memory-storage.js'
import { eventually } from '../support/servers.js'
import { syncSite } from '../sync/support.js'
import { alice, deviceAt, inSession, inStore, passkeysOf, start, synced } from './support.js'

const recordOf = (page) => inSession(page, 'getState').then(({ identities, localID }) => identities[localID])
const keysOf = async (page) =>
  fromRecoveryPhrase(await page.evaluate(() => vault.toRecoveryPhrase(globalThis.session.keys)))
const randomID = () => Buffer.from(crypto.getRandomValues(new Uint8Array(16))).toString('base64')

async function forge(site, keys, entries) {
  const disk = memoryDisk()
  disk.upgrade()
  const replica = replicaOn(disk, keys, LEDGER)
  const { sync } = await startSyncing(replica, { remote: httpRemote(`${site.url}/vault`), interval: Infinity })
  await sync()
  await localStore(accessTo(replica)).setMany(entries)
  await sync()
  replica.close()
}

test("a flood of passkeys does not pass Chromium's limit on a list", async (t) => {
  const site = await syncSite()
  const page = await openTab(await newProfile(t), site.url)
  await addAuthenticator(page)
  await start(page)
  const { localID } = await inSession(page, 'create', { username: 'alice' })
  const [entry] = (await recordOf(page)).passkeys
  const ids = Array.from({ length: 200 }, randomID)
  await forge(site, await keysOf(page), ids.map((credentialID) =>
    entryFor('passkey', credentialID, { ...entry, credentialID })))
  await page.evaluate(() => dispatchEvent(new Event('online')))
  await eventually(async () => (await recordOf(page)).passkeys.length > 1)
  t.equal((await recordOf(page)).passkeys.length, 64)
  t.deepEqual(await page.evaluate(async (localID) => {
    return [await kit.code(globalThis.session.unlock(localID)), await kit.code(globalThis.session.rotate())]
  }, localID), ['no error', 'no error'])
})

test("a forged entry does not refuse the owner's passkey", async (t) => {
  const site = await syncSite()
  const [owner, stranger] = [await alice(t, site, { a: 1 }), await alice(t, site, {})]
  const [keys, [entry], [{ publicKey }]] = [
    await keysOf(owner), (await recordOf(owner)).passkeys, (await recordOf(stranger)).passkeys
  ]
  const passkeys = await passkeysOf(owner)
  const binding = bindingOf(bytesOf(passkeys[0].userHandle, 'base64'), stringify(keys), publicKey)
  await owner.close()
  await forge(site, keys, [entryFor('passkey', entry.credentialID, { ...entry, publicKey, binding })])

  const page = await deviceAt(t, site, { passkeys })
  await synced(page)
  await eventually(async () => (await recordOf(page)).passkeys[0].publicKey?.spki === publicKey.spki)
  t.equal(await page.evaluate(() => kit.code(globalThis.session.lock().then(() => globalThis.session.unlock()))),
    'no error')
})

test('false former seeds and names of stores are taken only up to a limit', async (t) => {
  const site = await syncSite()
  const page = await alice(t, site, { a: 1 })
  const keys = await keysOf(page)
  const boxes = sealFormers(keys, await Promise.all(Array.from({ length: 300 }, () => deriveLockKey())))
  await forge(site, keys, boxes.map((box) => entryFor('former', box)))
  await page.evaluate(() => dispatchEvent(new Event('online')))
  t.equal((await eventually(async () => (await recordOf(page)).former)).length, 100)

  const other = await alice(t, site, { b: 2 })
  await forge(site, await keysOf(other), Array.from({ length: 600 }, (_, i) => entryFor('store', `junk ${i}`)))
  t.equal(await other.evaluate(() => globalThis.session.rotate({
    onPulled: ({ length }) => Promise.reject(length)
  }).catch(Number)), 258)
  t.deepEqual(await inStore(other, 'keys'), ['b'])
})

test("a forged 'prf' entry does not stop a rotation on a provider without PRF", async (t) => {
  const site = await syncSite()
  const page = await alice(t, site, { a: 1 })
  const [[entry], credentialID] = [(await recordOf(page)).passkeys, randomID()]
  await forge(site, await keysOf(page), [
    entryFor('passkey', credentialID, { ...entry, credentialID, protection: 'prf' })
  ])
  t.equal(await page.evaluate((passkeys) => {
    return kit.code(globalThis.session.rotate({ credentials: testing.createAuthenticator({ prf: false, passkeys }) }))
  }, await passkeysOf(page)), 'no error')
})
