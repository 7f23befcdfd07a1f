// A rotation either changes nothing, or is carried through, whatever the passkey, the remote or the app does.
import test from 'tape'
import { eventually } from '../support/servers.js'
import { syncSite } from '../sync/support.js'
import { alice, deviceAt, inSession, inStore, passkeysOf, start, syncCode, synced } from './support.js'

const DATA = { a: 1, b: 2 }
const stateOf = (page) => inSession(page, 'getState')
const freshDevice = async (t, site, owner) => deviceAt(t, site, { passkeys: (await passkeysOf(owner)).slice(-1) })
const isNotice = ({ method, name }) => method === 'PUT' && /^[\da-f]{64}02$/.test(name)

test('a new passkey that gives nothing back is found out before the commit', async (t) => {
  const site = await syncSite()
  const page = await alice(t, site, DATA)
  const { publicKey } = await stateOf(page)
  for (const [fault, code] of [
    ['null-handle', 'NO_USER_HANDLE'], ['empty-handle', 'NO_USER_HANDLE'], ['reencoded-handle', 'FOREIGN_PASSKEY']
  ]) {
    t.deepEqual(await page.evaluate(async (fault) => {
      const { session } = globalThis
      const options = {
        phrase: vault.toRecoveryPhrase(session.keys), credentials: testing.createAuthenticator({ faults: [fault] })
      }
      return [await kit.code(session.rotate(options)), session.getState().publicKey]
    }, fault), [code, publicKey], fault)
  }
  t.deepEqual(await synced(await freshDevice(t, site, page)), DATA)
})

test('notices that fail show in the state, and are tried again', async (t) => {
  const site = await syncSite()
  const page = await alice(t, site, DATA)
  const behind = await freshDevice(t, site, page)
  await page.route('**/vault', (route) => {
    return isNotice({ method: route.request().method(), name: route.request().headers()['vault-name'] })
      ? route.abort()
      : route.continue()
  })
  const { error, unfinishedRotation } = await page.evaluate(async () => {
    const state = await globalThis.session.rotate()
    return { ...state, error: state.error?.code }
  })
  t.deepEqual([error, unfinishedRotation], ['REMOTE', true])
  await page.unroute('**/vault')
  await eventually(async () => await syncCode(behind) === 'CONFLICT')
  await eventually(async () => !(await stateOf(page)).unfinishedRotation)
  t.equal((await stateOf(page)).error, null)
})

test('a lock during the upload leaves the rotation showing, and a lost notice is written again', async (t) => {
  const site = await syncSite()
  const page = await alice(t, site, DATA)
  const [old] = await passkeysOf(page)
  t.deepEqual(await page.evaluate(async () => {
    const { session } = globalThis
    const state = await session.rotate({ onProgress: (done, total, { step }) => step === 'send' && session.lock() })
    return [state.status, state.unfinishedRotation, state.error?.code]
  }), ['locked', true, 'LOCKED'])
  const { publicKey } = await inSession(page, 'unlock')
  await eventually(async () => !(await stateOf(page)).unfinishedRotation)

  const notices = site.requests.filter(isNotice)
  await page.evaluate(async (notices) => {
    for (const [space, name] of notices) await globalThis.remote.delete(space, name)
  }, notices.map(({ space, name }) => [space, name]))
  await start(page).then(() => inSession(page, 'unlock'))
  await eventually(() => site.requests.filter(isNotice).length >= notices.length + 2)
  const blank = await deviceAt(t, site)
  await start(blank, { passkeys: [old] })
  t.equal((await inSession(blank, 'unlock')).replacedBy, publicKey, 'a blank device hears of it as it unlocks')
})

test('after the commit it resolves, and the replaced keys cannot be rotated again', async (t) => {
  const site = await syncSite()
  const [throwing, locking] = [await alice(t, site, DATA), await alice(t, site, DATA)]
  t.deepEqual(await throwing.evaluate(async () => {
    const { session } = globalThis
    const { localID, publicKey } = session.getState()
    const state = await session.rotate({ onRegistration() { throw new Error('The server is down.') } })
      .catch(() => ({}))
    await session.unlock(localID)
    return [state.status, state.publicKey !== publicKey, state.error?.cause.message, await kit.code(session.rotate())]
  }), ['unlocked', true, 'The server is down.', 'CONFLICT'])
  t.equal(await locking.evaluate(() => {
    const { session } = globalThis
    return kit.code(session.rotate({ onProgress: (done, total, { step }) => step === 'move' && session.lock() }))
  }), 'no error')
  await inSession(locking, 'unlock')
  t.deepEqual(await synced(locking), DATA)
})

test("a thief's deletions are counted before they are applied", async (t) => {
  const site = await syncSite()
  const owner = await alice(t, site, DATA)
  const thief = await freshDevice(t, site, owner)
  await synced(thief)
  await inStore(thief, 'clear').then(() => inStore(thief, 'sync'))
  t.equal(await owner.evaluate(async () => {
    const { session } = globalThis
    const refusal = await session.rotate({ onPulled: () => Promise.reject('stop') }).catch(String)
    // Now with a store that syncs by itself.
    await globalThis.storeOf().then(({ close }) => close())
    await session.store('notes', { interval: 100 }).then(() => kit.sleep(1500))
    return refusal
  }), 'stop')
  t.deepEqual(Object.fromEntries(await inStore(owner, 'entries')), DATA, 'throwing applies none')
  await owner.evaluate(() => globalThis.session.rotate({ onPulled: (counts, leaveOut) => leaveOut?.() }))
  t.deepEqual(await synced(await freshDevice(t, site, owner)), DATA, 'and so does leaving them out')
})
