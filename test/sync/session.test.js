// The identity's record follows it, and the session syncs its stores.
import test from 'tape'
import { addAuthenticator, browserTest } from '../support/browser.js'
import { bytesOf, leakIn } from '../support/checks.js'
import { needsRelease } from '../support/released.js'
import { eventually } from '../support/servers.js'
import { deviceAt, syncSite } from './support.js'

/** Starts `globalThis.session`. With `passkeys`, it uses a software authenticator that holds them. */
const start = (page, passkeys) => page.evaluate(async (passkeys) => {
  globalThis.session?.dispose()
  const credentials = globalThis.credentials = passkeys && testing.createAuthenticator({ passkeys })
  globalThis.remote = vault.httpRemote('/vault')
  globalThis.session = vault.createSession({ remote: globalThis.remote, credentials })
  await globalThis.session.ready
}, passkeys)
const recordOn = (page) => page.evaluate(() => {
  const { identities, localID } = globalThis.session.getState()
  return identities[localID]
})
const unlock = (page) => page.evaluate(() => kit.code(globalThis.session.unlock()))

/** Gives the software passkey, and the code that adding it ended with. */
const addWrapped = (page) => page.evaluate(async () => {
  const credentials = testing.createAuthenticator()
  const error = await globalThis.session.addPasskey({ credentials, protection: 'prf' }).then(() => {}, (error) => error)
  const [passkey] = credentials.exportPasskeys()
  return { passkey, outcome: error && [error.code, error.credentialID === passkey.credentialID] }
})

async function alice(t) {
  const site = await syncSite()
  const page = await deviceAt(t, site)
  await start(page, [])
  await page.evaluate(() => globalThis.session.create({ username: 'Alice Liddell' }))
  return { site, page, first: await page.evaluate(() => globalThis.credentials.exportPasskeys()[0]) }
}

async function blankWith(t, site, passkey) {
  const page = await deviceAt(t, site)
  await start(page, [passkey])
  return page
}

for (const kind of ['handle', 'derived', 'wrapped']) {
  test(`storage is cleared, and one touch brings back the name and every entry (${kind})`, async (t) => {
    const site = await syncSite()
    const page = await deviceAt(t, site)
    const authenticator = await addAuthenticator(page)
    await start(page)
    const { publicKey, seed } = await page.evaluate(async (kind) => {
      const { session } = globalThis
      const options = { username: 'Alice Liddell', protection: kind === 'handle' ? 'handle' : 'prf' }
      await (kind === 'wrapped' ? session.recover(await vault.deriveLockKey(), options) : session.create(options))
      const notes = await session.store('notes')
      await notes.setMany(Array.from({ length: 500 }, (_, i) => [`note ${i}`, i]))
      await notes.sync()
      return { publicKey: session.getState().publicKey, seed: vault.toBase64String(session.keys.iv) }
    }, kind)

    await page.reload()
    await page.devtools.send('Storage.clearDataForOrigin', { origin: site.url, storageTypes: 'all' })
    await start(page)
    const touches = async () => (await authenticator.credentials())[0].signCount
    const before = await touches()
    t.deepEqual(await page.evaluate(async () => {
      const { status } = globalThis.session.getState()
      const { identities, localID, publicKey, unrecognized } = await globalThis.session.unlock()
      const notes = await globalThis.session.store('notes')
      await new Promise(notes.subscribe)
      return [status, identities[localID].username, publicKey, unrecognized, (await notes.keys()).length]
    }), ['empty', 'Alice Liddell', publicKey, undefined, 500])
    t.equal(await touches() - before, 1)

    const traffic = site.requests.map(({ space, name, bytes }) => space + name + Buffer.from(bytes).toString('latin1'))
      .join()
    t.deepEqual([
      bytesOf(seed, 'base64'), bytesOf(publicKey, 'base64'), 'Alice Liddell'
    ].filter((secret) => leakIn(traffic, secret)), [])
    const stored = await page.evaluate(() => kit.dumpStorage())
    t.deepEqual(site.requests.filter(({ space }) => stored.includes(space)), [], 'no space is stored in the clear')
  })
}

test('auth takes a remote, and stores nothing', async (t) => {
  const { site, page } = await alice(t)
  const blank = await blankWith(t, site, (await addWrapped(page)).passkey)
  const attempt = (withRemote) => blank.evaluate((withRemote) =>
    vault.auth({ credentials: globalThis.credentials, remote: withRemote ? globalThis.remote : undefined })
      .then(({ record, verified }) => [record.username, record.passkeys.length, verified], ({ code }) => code),
        withRemote)
  t.deepEqual([await attempt(false), await attempt(true)], ['RECORD_NEEDED', ['Alice Liddell', 2, true]])
  t.deepEqual(await blank.evaluate(async () => [await vault.localIdentities(), await kit.databases()]),
    [{}, ['passkey-vault']])
  site.offline = true
  t.equal(await attempt(true), 'REMOTE')
})

test('a wrapped passkey that the remote lacks is reported, sent later, and refilled by any device', async (t) => {
  const { site, page, first } = await alice(t)
  site.offline = true
  const { passkey, outcome } = await addWrapped(page)
  t.deepEqual([outcome, (await recordOn(page)).passkeys.length], [['REMOTE', true], 2])
  site.offline = false
  const blank = await blankWith(t, site, passkey)
  await page.evaluate(() => dispatchEvent(new Event('online')))
  await eventually(async () => await unlock(blank) === 'no error')
  await Promise.all([page, blank].map((device) => device.close()))

  // This device has never seen that passkey.
  const other = await blankWith(t, site, first)
  await unlock(other)
  await eventually(() => other.evaluate(async () => {
    const ledger = (await kit.databases()).find((name) => name.includes('/store/'))
    return await kit.raw(ledger, 'versions', (rows) => new Promise((resolve) => {
      rows.count().onsuccess = ({ target }) => resolve(target.result)
    })) === 4
  }))
  await other.evaluate(() => globalThis.session.lock())
  site.empty()
  const last = await blankWith(t, site, passkey)
  t.equal(await unlock(last), 'RECORD_NEEDED')
  await start(other, [first])
  await unlock(other)
  t.ok(await eventually(async () => await unlock(last) === 'no error'))
})

test('a removal hides a passkey everywhere, but erases no wrapped seed elsewhere', async (t) => {
  const { site, page, first } = await alice(t)
  const { passkey } = await addWrapped(page)
  const owner = await blankWith(t, site, passkey)
  await unlock(owner)
  // A passkey that has just been used is listed again, so the removal must come after this device's first sync.
  await owner.evaluate(() => globalThis.session.store().then((store) => store.sync()))
  await page.evaluate((id) => globalThis.session.removePasskey(id), passkey.credentialID)
  await owner.evaluate(() => document.dispatchEvent(new Event('visibilitychange')))
  await eventually(async () => (await recordOn(owner)).passkeys.length === 1)
  t.equal((await recordOn(owner)).passkeys[0].credentialID, first.credentialID)

  await start(owner, [passkey])
  await start(page, [passkey])
  const blank = await blankWith(t, site, passkey)
  t.deepEqual([
    await unlock(page), await unlock(blank), await unlock(owner)
  ], ['RECORD_NEEDED', 'RECORD_NEEDED', 'no error'])
})

test('a removal with no keys travels at the next unlock', async (t) => {
  const { site, page, first } = await alice(t)
  const { passkey } = await addWrapped(page)
  await page.evaluate(async (id) => {
    const { localID } = globalThis.session.getState()
    await globalThis.session.lock()
    await vault.removePasskey(localID, id, { remote: globalThis.remote })
  }, passkey.credentialID)
  await unlock(page)
  const blank = await blankWith(t, site, first)
  t.ok(await eventually(() => blank.evaluate(async () =>
    (await vault.auth({
      credentials: globalThis.credentials, remote: globalThis.remote
    })).record.passkeys.length === 1)))
  t.equal((await recordOn(page)).passkeys.length, 1)
})

test('a wrapped passkey of the first release gets its locker when it is next used', needsRelease, async (t) => {
  const site = await syncSite()
  const page = await deviceAt(t, site)
  const passkey = await page.evaluate(async () => {
    const released = await import('/released.js')
    const credentials = testing.createAuthenticator()
    const { localID, record } = await released.create(released.deriveLockKey(), {
      credentials, protection: 'prf', username: 'Alice Liddell'
    })
    await released.pushLocalIdentity(localID, record)
    return credentials.exportPasskeys()[0]
  })
  await start(page, [passkey])
  await unlock(page)
  const blank = await blankWith(t, site, passkey)
  await eventually(async () => await unlock(blank) === 'no error')
  t.equal(await eventually(async () => (await recordOn(blank)).username), 'Alice Liddell')
})

test('a remote that hangs holds up no unlock for long, and lowers no protection', async (t) => {
  const { site, page, first } = await alice(t)
  const phrase = await page.evaluate(() => vault.toRecoveryPhrase(globalThis.session.keys))
  let release
  const hanging = new Promise((resolve) => { release = resolve })
  site.gate = () => hanging
  await start(page, [first])
  // With no timers, only an unlock that waits for nothing can end.
  await page.evaluate(() => { globalThis.setTimeout = () => 0 })
  t.equal(await unlock(page), 'no error', 'with a stored record')

  const blank = await blankWith(t, site, first)
  t.deepEqual([await unlock(blank), (await recordOn(blank)).username], ['no error', ''], 'with none')
  release()
  t.equal(await eventually(async () => (await recordOn(blank)).username), 'Alice Liddell', 'the record follows')

  site.offline = true
  const recovering = await deviceAt(t, site)
  await start(recovering, [])
  const error = () => recovering.evaluate(() => globalThis.session.getState().error?.code)
  await recovering.evaluate((phrase) => globalThis.session.recover(phrase), phrase)
  t.deepEqual([(await recordOn(recovering)).passkeys[0].protection, await error()], ['prf', 'REMOTE'])
  site.offline = false
  await eventually(async () => !await error())
  t.equal(await eventually(async () => (await recordOn(recovering)).username), 'Alice Liddell')
})

browserTest('a session has one store for each name and unlock, and knows what counts as use', async (t, page) => {
  await page.clock.install()
  t.deepEqual(await page.evaluate(async () => {
    const options = {
      credentials: testing.createAuthenticator(), remote: testing.memoryRemote(), activity: document, lockAfter: 100_000
    }
    const session = globalThis.session = vault.createSession(options)
    const locked = await kit.code(session.store())
    await session.create()
    const [first, second] = await Promise.all([session.store('a'), session.store('a')])
    await session.lock()
    await session.unlock()
    const third = await session.store('a')
    third.close()
    globalThis.store = await session.store('a')
    return [
      locked,
      first === second,
      await kit.code(first.get('x')),
      third === globalThis.store,
      await kit.code(session.store(1))
    ]
  }), ['LOCKED', true, 'LOCKED', false, 'INVALID_INPUT'])

  async function statusAfter(action) {
    await page.clock.fastForward(60_000)
    await action()
    await page.clock.fastForward(60_000)
    return page.evaluate(() => globalThis.session.touch() ?? globalThis.session.getState().status)
  }
  t.equal(await statusAfter(() => page.keyboard.press('a')), 'unlocked', 'a key')
  t.equal(await statusAfter(() => page.mouse.click(5, 5)), 'unlocked', 'a click')
  t.equal(await statusAfter(() => page.evaluate(() => globalThis.session.touch())), 'unlocked', 'touch()')
  t.equal(await statusAfter(() => page.evaluate(() => globalThis.store.get('x'))), 'unlocked', 'a call on the store')
  t.equal(await statusAfter(() => page.evaluate(() => {
    document.dispatchEvent(new KeyboardEvent('keydown'))
    dispatchEvent(new Event('online'))
    globalThis.store.getSyncState()
  })), 'locked', 'but neither a made-up event nor syncing')
})

browserTest('drawing what another device writes does not keep a session unlocked', async (t, page) => {
  t.equal(await page.evaluate(async () => {
    const session = vault.createSession({
      credentials: testing.createAuthenticator(), remote: testing.memoryRemote(), lockAfter: 60_000
    })
    await session.create()
    const elsewhere = await vault.openStore(await vault.deriveLockKey(session.keys.iv))
    const notes = await session.store()
    let drawn = 0
    notes.subscribe(() => notes.keys().then(notes.entries).then(() => session.keys && drawn++))
    const { now } = Date
    for (const step of [1, 2]) {
      Date.now = () => now() + step * 25_000
      await elsewhere.set('a', step).then(() => kit.until(() => drawn === step))
    }
    Date.now = () => now() + 75_000
    return kit.code(notes.get('a'))
  }), 'LOCKED')
})

browserTest("a wrapped passkey's seed is sent, whatever is in the way", async (t, page) => {
  t.deepEqual(await page.evaluate(async () => {
    const remote = testing.memoryRemote()
    const [first, second] = [testing.createAuthenticator(), testing.createAuthenticator()]
    const session = vault.createSession({ credentials: first })
    const { localID } = await session.recover(await kit.keys(1), { remote })
    await kit.code(session.addPasskey({
      credentials: second, remote, onRegistration: () => Promise.reject(new Error('Refused'))
    }))
    const { identities } = session.getState()
    await vault.addPasskey(localID, session.keys, { credentials: testing.createAuthenticator(), remote })
    session.dispose()
    const open = () => kit.clearStorage().then(async () => [
      await kit.code(vault.auth({ credentials: first, remote })),
      await kit.code(vault.auth({ credentials: second, remote }))
    ])
    const before = await open()

    // Each is removed on a device that still lists another.
    const { record } = await vault.auth({ credentials: first, remote })
    for (const { credentialID } of record.passkeys) {
      await kit.clearStorage().then(() => vault.pushLocalIdentity(localID, record))
      await vault.removePasskey(localID, credentialID, { remote, keys: await kit.keys(1) })
    }
    return [identities[localID].passkeys.length, before, await open()]
  }), [2, ['no error', 'no error'], ['no error', 'no error']])
})
