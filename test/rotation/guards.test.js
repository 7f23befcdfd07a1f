import { build } from 'esbuild'
import test from 'tape'
import { merge } from '../../dist/versions/register.js'
import { eventually } from '../support/servers.js'
import { syncSite } from '../sync/support.js'
import { alice, deviceAt, inSession, inStore, passkeysOf, start, synced } from './support.js'

const protectionsOf = (page) => inSession(page, 'getState')
  .then(({ identities, localID }) => identities[localID].passkeys.map(({ protection }) => protection))

test('catching up under the old keys is refused', async (t) => {
  const page = await alice(t, await syncSite(), { a: 1 })
  t.deepEqual(await page.evaluate(async () => {
    const { session } = globalThis
    const { localID } = session.getState()
    const rotated = await session.rotate()
    const from = await vault.fromRecoveryPhrase(vault.toRecoveryPhrase(session.keys))
    await session.unlock(localID)
    const codes = [
      await kit.code(session.catchUp()), await kit.code(session.catchUp({ from })), session.formerKeys.length
    ]
    await session.unlock(rotated.localID)
    return [...codes, await (await globalThis.storeOf()).entries()]
  }), ['CONFLICT', 'CONFLICT', 0, [['a', 1]]])
})

test('a thief who rewrites the record cannot weaken the new keys', async (t) => {
  const site = await syncSite()
  const stolen = await alice(t, site, { a: 1 }, { protection: 'prf' })
  const owner = await deviceAt(t, site)
  await inSession(owner, 'recover', await stolen.evaluate(() => vault.toRecoveryPhrase(globalThis.session.keys)))
  await synced(owner)
  await start(stolen).then(() => inSession(stolen, 'unlock'))
  await eventually(async () => (await protectionsOf(stolen)).length === 2)
  await stolen.evaluate(async (passkeys) => {
    await globalThis.session.addPasskey({ protection: 'handle', credentials: testing.createAuthenticator() })
    for (const { credentialID } of passkeys) await globalThis.session.removePasskey(credentialID)
  }, [...await passkeysOf(stolen), ...await passkeysOf(owner)])
  await owner.evaluate(() => dispatchEvent(new Event('online')))
  await eventually(async () => (await protectionsOf(owner))[0] === 'handle')
  await inSession(owner, 'rotate')
  t.deepEqual(await protectionsOf(owner), ['prf'])
})

test('nor can an option', async (t) => {
  const page = await deviceAt(t, await syncSite(), { remote: false })
  t.equal(await page.evaluate(async () => {
    const session = globalThis.session = vault.createSession({ protection: 'handle' })
    await session.create({ protection: 'prf' })
    return kit.code(session.rotate({ protection: 'handle' })).finally(() => session.rotate())
  }), 'INVALID_INPUT')
  t.deepEqual(await protectionsOf(page), ['prf'])
})

const DELETE_FROM_LEDGER = `
  import { deriveLockKey } from './dist/keys/lock-key.js'
  import { openReplica } from './dist/replica/databases.js'
  import { accessTo } from './dist/store/access.js'
  import { localStore } from './dist/store/local-store.js'
  import { runRound } from './dist/sync/round.js'
  const seed = session.keys.iv.slice()
  session.dispose()
  const replica = await openReplica(await deriveLockKey(seed), null, { upgrade: true })
  const round = () => runRound(replica, remote, { signal: new AbortController().signal, thorough: true })
  await round()
  await localStore(accessTo(replica)).delete('store/notes')
  await round()`

test('a store that a thief has struck from the record is moved all the same', async (t) => {
  const site = await syncSite()
  const owner = await alice(t, site, { a: 1 })
  await start(owner).then(() => inSession(owner, 'unlock'))
  const thief = await deviceAt(t, site, { passkeys: await passkeysOf(owner) })
  const stdin = { contents: DELETE_FROM_LEDGER, resolveDir: '.' }
  const { outputFiles } = await build({
    stdin, bundle: true, format: 'esm', write: false, define: { 'import.meta.url': '""' }
  })
  await thief.evaluate(`(async () => { ${outputFiles[0].text} })()`)
  await inSession(owner, 'rotate')
  t.deepEqual(await synced(owner), { a: 1 })
})

test('a pack that cannot be read is counted', async (t) => {
  const site = await syncSite()
  const owner = await alice(t, site, { a: 1 })
  const other = await deviceAt(t, site, { passkeys: await passkeysOf(owner) })
  await inStore(other, 'set', 'b', 2).then(() => synced(other))
  t.deepEqual(await owner.evaluate(async () => {
    const { remote, session } = globalThis
    let counts
    const get = async (...request) => (await remote.get(...request))?.slice(0, 40)
    const onPulled = (pulled) => { counts = pulled; throw new Error('Later.') }
    await session.rotate({ remote: { ...remote, get }, onPulled }).catch(() => {})
    return counts.find(({ store }) => store === 'notes')
  }), { store: 'notes', changed: 0, deleted: 0, unreadable: 1 })
})

test('with no remote: a damaged store, and one that is first opened during the prompt', async (t) => {
  const page = await deviceAt(t, await syncSite(), { remote: false })
  t.deepEqual(await page.evaluate(async () => {
    const { session, storeOf } = globalThis
    await session.create().then(() => storeOf('other'))
    const before = await kit.databases()
    await (await storeOf()).setMany([['changed', 'old'], ['deleted', 1]])
    await kit.raw((await kit.databases()).find((name) => !before.includes(name)), 'records', (records) => {
      records.put(Uint8Array.of(1), 'damaged')
    })
    const create = (options) =>
      storeOf('late').then((late) => late.set('a', 1)).then(() => navigator.credentials.create(options))
    await session.rotate({ credentials: { create, get: (options) => navigator.credentials.get(options) } })
    const [notes, late] = [await storeOf(), await (await storeOf('late')).entries()]
    await notes.set('changed', 'new').then(() => notes.delete('deleted'))
    return [(await session.catchUp()).carried, await notes.entries(), late]
  }), [0, [['changed', 'new']], [['a', 1]]])
})

test("only a rotation's own half-made passkey spares the proof", async (t) => {
  const page = await deviceAt(t, await syncSite(), { remote: false })
  t.deepEqual(await page.evaluate(async () => {
    let answers = []
    const credentials = testing.createAuthenticator({
      choose: (passkeys) => answers.shift() === false ? undefined : passkeys.at(-1)
    })
    const session = vault.createSession({ credentials })
    const { publicKey } = await session.create()
    const attempt = (call, ...given) => {
      answers = given
      return call().catch((error) => error)
    }
    const { unfinished: foreign } = await attempt(() => vault.create({ credentials, protection: 'prf' }), false)
    const refused = await attempt(() => session.rotate({ finish: foreign, phrase: 'wrong' }))
    const { unfinished: own } = await attempt(() => session.rotate({ protection: 'prf' }), true, false)
    return [refused.code, (await session.rotate({ finish: own, phrase: 'wrong' })).publicKey !== publicKey]
  }), ['INVALID_INPUT', true])
})

test("another value under the id of one that this device wrote is not this device's own", (t) => {
  const holding = (value, rank, own) =>
    ({ name: 'iban', heads: [{ chain: 'c', step: 1, pack: '', value: Uint8Array.of(value), rank, own }], replaced: [] })
  const ownAfter = (theirs) =>
    [merge(holding(1, 300, true), theirs), merge(theirs, holding(1, 300, true))].map(({ heads }) => heads[0].own)
  t.deepEqual([ownAfter(holding(2, 301, false)), ownAfter(holding(1, 301, false))], [[false, false], [true, true]])
  t.end()
})

test('old packs stay while a second rotation has not moved the stores', async (t) => {
  const site = await syncSite()
  const page = await alice(t, site, { large: 'x'.repeat(50_000) })
  site.offline = true
  await inSession(page, 'rotate', { pull: false })
  await page.exposeFunction('comeBack', () => { site.offline = false })
  site.requests.length = 0
  t.equal(await page.evaluate(async () => {
    const { session } = globalThis
    const { put } = IDBObjectStore.prototype
    let isFull = false
    IDBObjectStore.prototype.put = function (...args) {
      if (isFull && JSON.stringify(args[0]).length > 50_000) throw new DOMException('full', 'QuotaExceededError')
      return put.apply(this, args)
    }
    const credentials = testing.createAuthenticator()
    const create = (options) => { isFull = true; return credentials.create(options) }
    const onRegistration = () => globalThis.comeBack()
    const phrase = vault.toRecoveryPhrase(session.keys)
    return (await session.rotate({
      pull: false, phrase, onRegistration, credentials: { ...credentials, create }
    })).error?.code
  }), 'STORAGE')
  t.deepEqual(site.requests.filter(({ method }) => method === 'DELETE'), [])
})
