import test from 'tape'
import { testSite } from './support/browser.js'
import { mainFlow, storeAndFilesFlow } from './support/flows.js'
import { needsWebKit, openWebKit } from './support/webkit.js'

const start = (page, options) => page.evaluate(async (options) => {
  globalThis.session = vault.createSession(options)
  await globalThis.session.ready
  return globalThis.session.getState().status
}, options)

test('WebKit: passkeys, the store, backups and files', needsWebKit, async (t) => {
  const page = await openWebKit(t, `${await testSite()}/software.html`)
  for (const protection of ['handle', 'prf']) await mainFlow(t, page, { protection })
  await storeAndFilesFlow(t, page)
})

test('WebKit: the software authenticator makes every key that it is asked for', needsWebKit, async (t) => {
  const page = await openWebKit(t, `${await testSite()}/software.html`)
  t.deepEqual(await page.evaluate(async () => {
    const outcomes = new Set()
    for (let i = 0; i < 500; i++) {
      const credentials = testing.createAuthenticator({ algorithm: 'Ed25519' })
      outcomes.add(await kit.code(vault.create({ credentials }).then(() => vault.auth({ credentials }))))
    }
    return [...outcomes]
  }), ['no error'])
})

test('WebKit: a session resumes, and a lock reaches other tabs', needsWebKit, async (t) => {
  const page = await openWebKit(t, `${await testSite()}/software.html`)
  t.equal(await start(page, { resume: 60_000 }), 'empty')
  await page.evaluate(() => globalThis.session.create())
  await page.reload()
  t.equal(await start(page, { resume: 60_000 }), 'unlocked', 'after a reload')

  const other = await page.openTab()
  t.equal(await start(other), 'locked')
  await other.evaluate(() => globalThis.session.lock())
  t.equal(await page.evaluate(async () => {
    await kit.until(() => globalThis.session.getState().status === 'locked')
    return kit.code(() => globalThis.session.keys)
  }), 'LOCKED')
})

test('A1: a lock holds for a page in the back/forward cache', needsWebKit, async (t) => {
  const url = `${await testSite()}/software.html`
  const page = await openWebKit(t, url)
  await page.evaluate(() => {
    // The app's own listener comes first, and uses keys that it has held on to.
    addEventListener('pageshow', () => {
      globalThis.onReturn = kit.code(() => vault.toRecoveryPhrase(globalThis.held))
    }, true)
  })
  await start(page)

  /** Leaves the unlocked page, does `elsewhere` on the next one, and goes back. */
  async function roundTrip(elsewhere) {
    await page.evaluate(async () => {
      await (globalThis.held ? globalThis.session.unlock() : globalThis.session.create())
      globalThis.held = globalThis.session.keys
      globalThis.onReturn = undefined
    })
    await page.goto(`${url}?next`)
    await start(page)
    await page.evaluate(elsewhere)
    await page.goBack()
    return page.evaluate(async () => {
      await kit.until(() => globalThis.onReturn)
      return [await globalThis.onReturn, globalThis.session.getState().status]
    })
  }

  t.deepEqual(await roundTrip(() => {}), ['no error', 'unlocked'],
    'the page is really cached, and stays unlocked with no lock')
  t.deepEqual(await roundTrip(() => globalThis.session.lock()), ['LOCKED', 'locked'])
  t.deepEqual(await roundTrip(async () => {
    await globalThis.session.lock()
    for (const name of Object.keys(localStorage)) if (name !== 'test/passkeys') localStorage.removeItem(name)
  }), ['LOCKED', 'locked'], 'also if the app then clears localStorage')

  await page.evaluate(async () => {
    await globalThis.session.unlock()
    const store = await vault.openStore(globalThis.session.keys)
    store.subscribe(async () => { globalThis.shown = await store.get('note') })
  })
  await roundTrip(async () => {
    await globalThis.session.unlock()
    await (await vault.openStore(globalThis.session.keys)).set('note', 'written meanwhile')
    await kit.signUp({ credentials: testing.createAuthenticator() })
  })
  t.deepEqual(await page.evaluate(async () => {
    const count = () => Object.keys(globalThis.session.getState().identities).length
    await kit.until(() => globalThis.shown && count() === 2)
    return [globalThis.shown, count()]
  }), ['written meanwhile', 2], 'records and stores are read again')
})
