// What is still under former keys stays within reach.
import test from 'tape'
import { syncSite } from '../sync/support.js'
import { alice, deviceAt, inSession, inStore, passkeysOf, start, synced } from './support.js'

const DATA = { a: 1, b: 2 }
const entriesLeft = async (page) =>
  (await inSession(page, 'remains')).map(({ store, entries }) => [store, Object.fromEntries(entries)])

test('unconfirmed keys adopt and discard nothing, until catching up has worked', async (t) => {
  const site = await syncSite()
  const behind = await alice(t, site, DATA)
  const other = await deviceAt(t, site, { passkeys: await passkeysOf(behind) })
  await inStore(behind, 'set', 'unsent', 3)
  await inSession(other, 'rotate')
  await start(behind, { passkeys: await passkeysOf(other) })
  await inSession(behind, 'unlock')
  t.deepEqual(await behind.evaluate(async () => {
    const { session, remote } = globalThis
    const [{ adopt, discard }] = await session.remains()
    const failing = { ...remote, put: () => Promise.reject(new Error('Offline.')) }
    return [
      await kit.code(adopt),
      await kit.code(discard),
      await kit.code(session.catchUp({ remote: failing })),
      session.getState().unconfirmed
    ]
  }), ['CONFLICT', 'CONFLICT', 'REMOTE', true])
  await inSession(behind, 'catchUp')
  t.deepEqual(await synced(behind), { ...DATA, unsent: 3 })
})

test("unlocking with a thief's new passkey is flagged, and listing the remains deletes nothing", async (t) => {
  const site = await syncSite()
  const owner = await alice(t, site, DATA)
  const { localID } = await inSession(owner, 'getState')
  const thief = await deviceAt(t, site, { passkeys: await passkeysOf(owner) })
  await inSession(thief, 'rotate')
  await start(owner, { passkeys: await passkeysOf(thief) })
  t.equal((await inSession(owner, 'unlock')).unconfirmed, true)
  await synced(owner)
  await inSession(owner, 'remains')
  await inSession(owner, 'unlock', localID)
  t.deepEqual(Object.fromEntries(await inStore(owner, 'entries')), DATA, 'her own keys still open her store')

  await inSession(owner, 'unlock')
  await inSession(owner, 'catchUp')
  t.equal((await inSession(owner, 'getState')).unconfirmed, undefined, 'only catching up confirms the keys')
})

for (const how of ['with no pull', 'while the remote looks empty']) {
  test(`a rotation on a blank device ${how} leaves the data among the remains`, async (t) => {
    const site = await syncSite()
    const first = await alice(t, site, DATA)
    const page = await deviceAt(t, site)
    if (how !== 'with no pull') {
      site.storage.list = ((list) => (...args) => site.looksEmpty ? [] : list(...args))(site.storage.list)
    }
    site.looksEmpty = true
    await start(page, { passkeys: await passkeysOf(first) })
    await inSession(page, 'unlock')
    await inSession(page, 'rotate', { pull: how !== 'with no pull' })
    site.looksEmpty = false

    const later = await deviceAt(t, site, { passkeys: (await passkeysOf(page)).slice(-1) })
    t.deepEqual([
      await synced(later), await entriesLeft(later), await entriesLeft(page)
    ], [{}, [['notes', DATA]], [['notes', DATA]]])
    await later.evaluate(async () => (await globalThis.session.remains())[0]?.adopt())
    t.deepEqual([await synced(page), await entriesLeft(page)], [DATA, []], 'adopting it on one device brings it to all')
  })
}

test('a backup and a share from before a rotation still open', async (t) => {
  const page = await alice(t, await syncSite(), DATA)
  t.deepEqual(await page.evaluate(async () => {
    const { session } = globalThis
    const [friend, request] = [await kit.keys(1), await kit.keys(2)]
    const [share] = await vault.splitKey(friend, { trustees: [session.keys], threshold: 1 })
    const backup = await (await globalThis.storeOf()).export()
    await session.rotate()
    const [copy, bare] = [await session.store('copy'), await vault.openStore(session.keys, 'bare')]
    const outcomes = [await kit.code(copy.import(backup)), await kit.code(bare.import(backup))]
    outcomes.push(await kit.code(bare.import(backup, { formerKeys: session.formerKeys })), await copy.keys(),
      await bare.keys())
    const released = vault.releaseShare(share, [session.keys, ...session.formerKeys], request)
    const recovered = await released.then((text) => vault.combineShares([text], request)).then(vault.stringify, String)
    const advice = await vault.releaseShare(share, session.keys, request).catch(({ message }) => message)
    return [...outcomes, recovered === vault.stringify(friend), /former/.test(advice)]
  }), ['no error', 'DECRYPT_FAILED', 'no error', ['a', 'b'], ['a', 'b'], true, true])
})
