// A thief has the old passkey, the phrase, a copy of the profile, and full access to the remote.
import test from 'tape'
import { bytesOf, leakIn } from '../support/checks.js'
import { eventually } from '../support/servers.js'
import { syncSite } from '../sync/support.js'
import { alice, deviceAt, inSession, inStore, passkeysOf, start, syncCode, synced } from './support.js'

const DATA = { a: 1, b: 2 }
const stateOf = (page) => inSession(page, 'getState')
const freshDevice = async (t, site, owner) => deviceAt(t, site, { passkeys: (await passkeysOf(owner)).slice(-1) })

async function robbed(t, options) {
  const site = await syncSite(options)
  const owner = await alice(t, site, DATA, { protection: 'prf' })
  const thief = await freshDevice(t, site, owner)
  await synced(thief)
  return { site, owner, thief, oldSpaces: [...new Set(site.requests.map(({ space }) => space))] }
}

const inSpaces = (page, spaces, action) => page.evaluate(async ([spaces, action]) => {
  const { remote } = globalThis
  const junk = () => crypto.getRandomValues(new Uint8Array(32)).toHex()
  for (const space of spaces) {
    for (const name of action === 'empty' ? await remote.list(space) : []) await remote.delete(space, name)
    for (let i = 0; action === 'fill' &&
      await kit.code(remote.put(space, junk() + ['', '02'][i % 2], new Uint8Array(9))) === 'no error';) i++
  }
}, [spaces, action])

test('a thief reads nothing new, and gets no write in', async (t) => {
  const { site, owner, thief } = await robbed(t)
  const behind = await freshDevice(t, site, owner)
  const oldSeed = await thief.evaluate(() => vault.toBase64String(globalThis.session.keys.iv))
  // The thief writes between the pull and the commit, where a device that hasn't heard picks it up.
  await owner.exposeFunction('meanwhile', async () => {
    await inStore(thief, 'setMany', [['a', 'forged'], ['planted', 'forged']])
    await inStore(thief, 'sync')
    await inStore(behind, 'sync')
  })
  await owner.evaluate(() => globalThis.session.rotate({ onPulled: globalThis.meanwhile }))
  await inStore(owner, 'set', 'secret', 'written under the new keys')
  await inStore(owner, 'sync')
  const newSeed = await owner.evaluate(() => vault.toBase64String(globalThis.session.keys.iv))

  await syncCode(thief)
  await eventually(async () => (await stateOf(thief)).replacedBy)
  await inSession(thief, 'dismissNotice')
  await inStore(thief, 'set', 'b', 'forged')
  t.deepEqual(Object.keys(await synced(thief)), ['a', 'b', 'planted'], 'the old keys sync only the old space')

  // He also copies every old object into every new space.
  const puts = site.requests.filter(({ method }) => method === 'PUT')
  const spaces = [...new Set(puts.map(({ space }) => space))]
  await thief.evaluate(async ([spaces, objects]) => {
    for (const space of spaces) {
      for (const [name, bytes] of objects) await globalThis.remote.put(space, name, vault.fromBase64String(bytes))
    }
  }, [spaces, puts.map(({ name, bytes }) => [name, Buffer.from(bytes).toString('base64')])])
  const expected = { ...DATA, secret: 'written under the new keys' }
  t.deepEqual([
    await synced(owner), await synced(await freshDevice(t, site, owner)), (await stateOf(owner)).replacedBy
  ], [expected, expected, null])

  const everything = puts.map(({ bytes }) => Buffer.from(bytes).toString('latin1')).join() +
    await owner.evaluate(() => kit.dumpStorage())
  t.deepEqual([
    expected.secret, ...[oldSeed, newSeed].map((seed) => bytesOf(seed, 'base64'))
  ].filter((secret) => leakIn(everything, secret)), [])

  await start(behind, { passkeys: await passkeysOf(owner) })
  await inSession(behind, 'unlock')
  const { carried, remains } = await inSession(behind, 'catchUp')
  t.deepEqual([
    carried, remains[0].entries, await synced(behind)
  ], [0, [['a', 'forged'], ['b', 'forged'], ['planted', 'forged']], expected], 'nor through a device that catches up')
  await behind.evaluate(async () => (await globalThis.session.remains())[0].adopt())
  t.deepEqual([
    (await synced(behind)).planted, await inSession(behind, 'remains')
  ], ['forged', []], 'unless the user adopts it')
})

test('a thief who rotates first stops nothing, and is handed nothing', async (t) => {
  const { site, owner, thief } = await robbed(t)
  await inStore(owner, 'set', 'unsent', 'private')
  const { publicKey: thiefsKey } = await inSession(thief, 'rotate')
  t.equal(await syncCode(owner), 'CONFLICT')
  await eventually(async () => (await stateOf(owner)).replacedBy === thiefsKey)
  t.equal((await inStore(owner, 'keys')).length, 3, 'his notice deletes nothing')

  const { error, rival, replacedBy } = await inSession(owner, 'rotate')
  t.deepEqual([error, rival, replacedBy], [null, thiefsKey, null])
  await inSession(owner, 'dismissNotice')
  t.equal((await stateOf(owner)).rival, undefined)
  t.deepEqual([
    await synced(await freshDevice(t, site, owner)), await synced(thief)
  ], [{ ...DATA, unsent: 'private' }, DATA])
})

for (const action of ['fill', 'empty']) {
  test(`a thief who would ${action} the old spaces stops nothing, and destroys nothing`, async (t) => {
    const { site, owner, thief, oldSpaces } = await robbed(t, { limits: { objects: 40 } })
    await thief.evaluate(() => globalThis.session.dispose())
    await inSpaces(thief, oldSpaces, action)
    t.equal((await inSession(owner, 'rotate')).error, null)
    t.deepEqual(await synced(await freshDevice(t, site, owner)), DATA)
  })
}

test("a thief's deletions show before the commit, and can be left out", async (t) => {
  const { site, owner, thief } = await robbed(t)
  const careful = await freshDevice(t, site, owner)
  await synced(careful)
  const [{ credentialID }] = await passkeysOf(owner)
  await inStore(thief, 'clear')
  await inStore(thief, 'sync')
  await thief.evaluate(async (credentialID) => {
    await globalThis.session.addPasskey({ credentials: testing.createAuthenticator() })
    await globalThis.session.removePasskey(credentialID)
  }, credentialID)

  t.deepEqual(await owner.evaluate(() =>
    globalThis.session.rotate({ onPulled: (counts) => Promise.reject(counts) }).catch((counts) => counts.at(-1))),
    { store: 'notes', changed: 0, deleted: 2, unreadable: 0 })
  t.equal((await passkeysOf(owner)).length, 1, 'no passkey is made')

  await careful.evaluate(() => dispatchEvent(new Event('online')))
  await eventually(async () => Object.values((await stateOf(careful)).identities)[0].passkeys.every((passkey) =>
    passkey.credentialID !== credentialID))
  await inSession(careful, 'rotate', { pull: false })
  t.deepEqual(await synced(await freshDevice(t, site, careful)), DATA, "also after he has removed the owner's passkey")
})
