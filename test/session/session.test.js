import { createSession } from 'passkey-vault'
import { createAuthenticator } from 'passkey-vault/testing'
import test from 'tape'
import { addAuthenticator, browserTest, openTab } from '../support/browser.js'
import { bytesOf, fails, leakIn } from '../support/checks.js'

/** Starts `globalThis.session` and gives its first status. */
const start = (page, options) => page.evaluate(async (options) => {
  const session = globalThis.session = vault.createSession(options)
  await session.ready
  return session.getState().status
}, options)
const status = (page) => page.evaluate(() => globalThis.session.getState().status)
const becomes = (page, wanted) =>
  page.evaluate((wanted) => kit.until(() => globalThis.session.getState().status === wanted), wanted)
const signUp = (page) =>
  page.bringToFront().then(() => page.evaluate(() => globalThis.session.create({ username: 'alice' })))
/** Moves the wall clock alone, as sleep does. It lasts over reloads. */
async function jumpClock(page, ms) {
  const jump = (ms) => { const { now } = Date; Date.now = () => now() + ms }
  await page.addInitScript(jump, ms)
  await page.evaluate(jump, ms)
}

browserTest('the states of a session', async (t, page) => {
  await addAuthenticator(page)
  const { seen, states, codes } = await page.evaluate(async () => {
    const session = vault.createSession()
    const { subscribe, getState, create, unlock, lock, dispose } = session
    const states = []
    subscribe((state) => states.push(state))
    await session.ready
    const codes = [await kit.code(() => session.keys), await kit.code(unlock({ timeout: 500 })), getState().error.code]
    const made = await create({ username: 'alice' })
    if (!made.identities[made.localID]) throw new Error('The new identity is not listed.')
    const { keys } = session
    await unlock()
    codes.push(session.keys === keys, await kit.code(unlock('nobody')), getState().status)
    await lock()
    await unlock(Object.keys(getState().identities)[0])
    codes.push(getState() === getState(), states.every((state) =>
      [state, state.identities, ...Object.values(state.identities)].every(Object.isFrozen)))
    dispose()
    codes.push(await kit.code(() => session.keys), await kit.code(unlock()))
    return {
      codes,
      seen: states.map(({ status }) => status).filter((status, i, all) => status !== all[i - 1]),
      states: JSON.parse(JSON.stringify(states))
    }
  })
  t.deepEqual(seen, [
    'loading', 'empty', 'unlocking', 'empty', 'unlocking', 'unlocked', 'locked', 'unlocking', 'unlocked', 'locked'
  ])
  t.deepEqual(codes, [
    'LOCKED', 'NOT_ALLOWED', 'NOT_ALLOWED', true, 'KEY_MISMATCH', 'unlocked', true, true, 'LOCKED', 'LOCKED'
  ])
  const { localID, publicKey, identities, ...rest } = states.at(-2)
  t.deepEqual([
    identities[localID].publicKey, identities[localID].username, rest
  ], [publicKey, 'alice', { status: 'unlocked', error: null, replacedBy: null }])
})

browserTest('locking one tab locks the other, and zeroes its keys', async (t, page) => {
  const other = await openTab(page.context())
  for (const tab of [page, other]) {
    await addAuthenticator(tab)
    await start(tab)
  }
  await signUp(other)
  await becomes(page, 'locked')
  await signUp(page)
  await other.evaluate(async () => {
    globalThis.store = await vault.openStore(globalThis.held = globalThis.session.keys)
  })
  await page.evaluate(() => globalThis.session.lock())
  await becomes(other, 'locked')
  t.deepEqual(await other.evaluate(async () => {
    const { iv, privateKey, encSK } = globalThis.held
    return [[...iv, ...privateKey, ...encSK].every((byte) => byte === 0), await kit.code(globalThis.store.get('a'))]
  }), [true, 'LOCKED'])
})

browserTest('a lock beats an unlock at every step', async (t, page) => {
  const outcomes = await page.evaluate(async () => {
    const credentials = testing.createAuthenticator()
    const session = vault.createSession({ credentials, resume: 60_000 })
    await session.create()
    await session.lock()
    const tick = () => new Promise((resolve) => {
      const { port1, port2 } = new MessageChannel()
      port1.onmessage = resolve
      port2.postMessage(0)
    })
    const outcomes = []
    // Locks ever later, until the unlock has finished first.
    for (let ticks = 0; !outcomes.at(-1)?.startsWith('no error'); ticks += 1 + (ticks >> 3)) {
      const unlocking = kit.code(session.unlock())
      for (let i = 0; i < ticks; i++) await tick()
      await session.lock()
      const code = await unlocking
      await kit.sleep(40)
      outcomes.push(
        `${code} ${session.getState().status} ${sessionStorage.length} ${await kit.code(() => session.keys)}`
      )
    }
    return outcomes
  })
  t.deepEqual([...new Set(outcomes)], ['ABORTED locked 0 LOCKED', 'no error locked 0 LOCKED'])
})

browserTest("another tab's lock closes a pending prompt", async (t, page) => {
  await (await addAuthenticator(page)).setTouching(false)
  const other = await openTab(page.context())
  await Promise.all([start(page), start(other)])
  await page.evaluate(() => { globalThis.pending = kit.code(globalThis.session.unlock()) })
  await other.evaluate(() => globalThis.session.lock())
  t.equal(await page.evaluate(() => globalThis.pending), 'ABORTED')
})

browserTest('lockAfter goes by the wall clock', async (t, page) => {
  await addAuthenticator(page)
  await start(page)
  await signUp(page)
  const minutes = (n) => page.evaluate((n) => {
    const { now } = Date
    Date.now = () => now() + n * 60_000
    return kit.code(() => globalThis.session.keys)
  }, n)
  t.deepEqual([
    await minutes(14), await minutes(14), await minutes(16)
  ], ['no error', 'no error', 'LOCKED'], 'from the last read of the keys')

  await page.evaluate(() => globalThis.session.unlock())
  await jumpClock(page, 3_600_000)
  await becomes(page, 'locked')
  await page.evaluate(async () => { await globalThis.session.unlock(); vault.wipe(globalThis.session.keys) })
  t.equal(await status(page), 'locked', 'it locks unasked too, and so does wiping its keys')
})

browserTest('resume', async (t, page) => {
  const authenticator = await addAuthenticator(page)
  const options = { resume: 600_000, lockAfter: 400_000 }
  const reload = async (given = options) => { await page.reload(); return start(page, given) }
  const unlock = () => page.evaluate(() => globalThis.session.unlock())
  const leftovers = () =>
    page.evaluate(async () => [sessionStorage.length, (await kit.rawEntries('passkey-vault-resume')).length])

  await start(page)
  const { publicKey } = await signUp(page)
  t.equal(await reload(), 'locked', 'is off by default')
  await unlock()
  const { signCount } = (await authenticator.credentials())[0]
  t.deepEqual([await reload(), await reload()], ['unlocked', 'unlocked'])
  t.equal((await authenticator.credentials())[0].signCount, signCount, 'with no prompt')
  const { seed, dump, key, resumed } = await page.evaluate(async () => ({
    seed: vault.toBase64String(globalThis.session.keys.iv),
    resumed: vault.stringify(globalThis.session.keys),
    dump: await kit.dumpStorage() + JSON.stringify([globalThis.session, globalThis.session.getState()]),
    key: (await kit.rawEntries('passkey-vault-resume')).map(([, { extractable }]) => extractable)
  }))
  t.deepEqual([
    resumed, key, dump.includes('ciphertext'), leakIn(dump, bytesOf(seed, 'base64'))
  ], [publicKey, [false], true, undefined])

  const ticket = await page.evaluate(() => sessionStorage.getItem('passkey-vault/resume'))
  await page.evaluate(() => globalThis.session.lock())
  t.deepEqual(await leftovers(), [0, 0], 'a lock destroys both halves')
  await page.evaluate((ticket) => sessionStorage.setItem('passkey-vault/resume', ticket), ticket)
  t.equal(await reload(), 'locked', 'so a saved ticket is useless')

  await unlock()
  await jumpClock(page, 350_000)
  t.equal(await reload(), 'unlocked')
  await page.evaluate(() => { void globalThis.session.keys })
  await jumpClock(page, 350_000)
  t.equal(await reload(), 'locked', 'use does not move the deadline')
  t.deepEqual(await leftovers(), [0, 0])

  await unlock()
  await page.evaluate(() => globalThis.session.dispose())
  await jumpClock(page, 450_000)
  t.equal(await reload(), 'locked', 'a reload does not restart lockAfter')
  await unlock()
  await jumpClock(page, 250_000)
  t.equal(await reload(), 'unlocked')
  await jumpClock(page, 250_000)
  t.equal(await page.evaluate(() => kit.code(() => globalThis.session.keys)), 'LOCKED', 'nor does one in good time')

  await unlock()
  await page.evaluate(() => {
    const ticket = sessionStorage.getItem('passkey-vault/resume')
    indexedDB.databases = IDBObjectStore.prototype.clear = () => { throw new Error('The page is gone.') }
    globalThis.session.lock()
    sessionStorage.setItem('passkey-vault/resume', ticket)
  })
  t.equal(await reload(), 'locked', "a lock voids other tabs' tickets before it reaches IndexedDB")

  for (const edit of [(ticket) => ticket.replace(/"issued":1/, '"issued":'), () => '{', () => '7']) {
    await unlock()
    await page.evaluate(
      `sessionStorage.setItem('passkey-vault/resume', (${edit})(sessionStorage.getItem('passkey-vault/resume')))`
    )
    t.equal(await reload(), 'locked', 'an edited ticket')
  }
})

browserTest('recovering makes a passkey, and keeps the identity', async (t, page) => {
  t.deepEqual(await page.evaluate(async () => {
    const session = vault.createSession({ credentials: testing.createAuthenticator() })
    const before = await session.create({ username: 'alice' })
    const phrase = vault.toRecoveryPhrase(session.keys)
    await session.lock()
    const credentials = testing.createAuthenticator()
    const typo = await kit.code(session.recover(`x${phrase}`, { credentials }))
    const { position } = session.getState().error
    await session.recover(phrase, { credentials, protection: 'prf' })
    await session.lock()
    const { localID, identities } = await session.unlock({ credentials })
    return [
      typo, position, localID === before.localID, identities[localID].username, identities[localID].passkeys.length
    ]
  }), ['INVALID_INPUT', 1, true, 'alice', 2])
})

test('without storage, as on a server', async (t) => {
  const credentials = createAuthenticator()
  const session = createSession({ credentials })
  await session.ready
  t.deepEqual([
    session.getState().status, session.getState().error.code
  ], ['locked', 'STORAGE'], 'broken storage is not empty storage')
  await fails(t, session.create(), 'STORAGE')
  t.equal(credentials.exportPasskeys().length, 0, 'no passkey is made')

  const { create } = await import('passkey-vault')
  const { localID } = await create({ credentials })
  const state = await session.unlock()
  t.deepEqual([
    state.status, state.localID, state.error.code
  ], ['unlocked', localID, 'STORAGE'], 'but one that exists unlocks')
})

browserTest('A1: a lock holds for a page that never hears of it', async (t, page) => {
  const other = await openTab(page.context())
  await page.evaluate(async () => {
    globalThis.BroadcastChannel = undefined
    addEventListener('storage', (event) => event.stopImmediatePropagation(), true)
    globalThis.session = vault.createSession({ credentials: testing.createAuthenticator() })
    await globalThis.session.create()
    globalThis.store = await vault.openStore(globalThis.session.keys)
  })
  await start(other)
  const afterward = async (action) => {
    await other.evaluate(action)
    return page.evaluate(() => kit.sleep(300).then(() => kit.code(globalThis.store.get('a'))))
  }
  t.equal(await afterward(() => localStorage.clear()), 'no error', 'clearing localStorage is no lock')
  t.equal(
    await afterward(() => globalThis.session.unlock({ credentials: testing.createAuthenticator() }).catch(() => {})),
    'no error'
  )
  t.equal(await afterward(() => globalThis.session.lock()), 'LOCKED', 'even an open store finds out')
  t.equal(await status(page), 'locked')
})
