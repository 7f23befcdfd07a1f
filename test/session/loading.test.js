// An app that has only a session, bundled in chunks: what it fetches when, and what works without the network.
import { createRemoteHandler } from 'passkey-vault/server'
import { memoryRemote } from 'passkey-vault/testing'
import { toRecoveryPhrase } from 'passkey-vault'
import test from 'tape'
import { bundle, filesHandler, fromFetch } from '../../scripts/site.js'
import { addAuthenticator, newProfile, openTab, pageWith, serve } from '../support/browser.js'
import { fixedKeys } from '../support/checks.js'
import { scratchFolder } from '../support/scratch.js'
import { eventually } from '../support/servers.js'

/** esbuild heads each file's code with its path. */
const FEATURES = {
  syncing: 'sync/pull',
  rotation: 'rotation/commit',
  linking: 'link/offer',
  phrases: 'recovery/words',
  stores: 'store/opening'
}
const APP = `
  import { createSession, httpRemote } from 'passkey-vault'
  const remote = httpRemote('/vault')
  globalThis.start = (synced) => (globalThis.session = createSession(synced ? { remote } : {})).ready
  globalThis.outcomeOf = (work) => work.then(() => 'done', ({ code }) => code)`

/** `site.refuses` may name the features whose chunks fail, and `site.held` keeps all further chunks waiting. */
async function openApp(t) {
  const files = await bundle({ app: `${scratchFolder(t, { 'app.js': APP }, '.scratch')}/app.js` })
  const pages = filesHandler(files.set('/index.html', pageWith('/app.js')))
  const vault = fromFetch(createRemoteHandler({ storage: memoryRemote() }))
  const site = { loaded: new Set(), refuses: [], isOffline: false, held: undefined }
  const url = await serve(async (request, response) => {
    const text = String(Buffer.from(files.get(request.url) ?? ''))
    const features = Object.keys(FEATURES).filter((name) => text.includes(`// dist/${FEATURES[name]}.js`))
    if (site.isOffline || features.some((name) => site.refuses.includes(name))) return request.destroy()
    if (request.url === '/vault') return vault(request, response)
    await site.held
    for (const name of features) site.loaded.add(name)
    pages(request, response)
  })
  const page = await openTab(await newProfile(t), url)
  await addAuthenticator(page)
  return { site, page }
}

const run = (page, code) => page.evaluate(`(async () => { ${code} })()`)
const quiet = (page) => eventually(async () => {
  const count = () => page.evaluate(() => performance.getEntriesByType('resource').length)
  return await count() === await page.waitForTimeout(700).then(count)
})

test('each feature loads when it is first needed', async (t) => {
  const { site, page } = await openApp(t)
  const loadedAfter = (code) =>
    run(page, code).then(() => quiet(page)).then(() => [...site.loaded].filter((name) => name !== 'stores').sort())
  t.deepEqual(await loadedAfter(`
    await start()
    await session.create()
    await (await session.store()).set('a', 1)
    await session.lock().then(() => session.unlock())`), [])
  await run(page, 'await session.lock()')
  await page.fill('input', 'abandon')
  t.deepEqual(await loadedAfter(''), ['phrases'], 'a phrase is typed before its click')
  t.deepEqual(await loadedAfter('await start(true)'), ['phrases', 'syncing'])
  t.deepEqual(await loadedAfter('await session.unlock(); (await session.offerLink()).cancel()'),
    ['linking', 'phrases', 'syncing'])
  t.deepEqual(await loadedAfter('await session.rotate()'), ['linking', 'phrases', 'rotation', 'syncing'])
})

test('no prompt waits for a chunk', async (t) => {
  const { site, page } = await openApp(t)

  async function promptsAtOnce(code) {
    let release
    site.held = new Promise((resolve) => { release = resolve })
    await page.evaluate(() => {
      globalThis.prompted = new Promise((resolve) => {
        for (const method of ['create', 'get']) {
          navigator.credentials[method] = (options) => {
            resolve(true)
            return CredentialsContainer.prototype[method].call(navigator.credentials, options)
          }
        }
      })
    })
    await run(page, `globalThis.call = outcomeOf((async () => { ${code} })())`)
    const prompted = await Promise.race([run(page, 'return prompted'), page.waitForTimeout(5000)])
    release()
    t.deepEqual([prompted, await run(page, 'return call')], [true, 'done'], code.slice(0, 40))
  }

  await promptsAtOnce('start(true); await session.create()')
  await page.reload()
  await promptsAtOnce('start(true); await session.unlock()')
  await promptsAtOnce('await session.rotate()')
  await run(page, 'await session.lock()')
  await page.fill('input', 'abandon').then(() => quiet(page))
  await promptsAtOnce(`await session.recover('${toRecoveryPhrase(await fixedKeys(1))}')`)
})

test('an app that has gone offline unlocks and writes, also after a rotation', async (t) => {
  const { site, page } = await openApp(t)
  await run(
    page, "await start(true); await session.create(); await (await session.store()).set('a', 1); await session.rotate()"
  )
  await page.reload()
  await run(page, 'await start(true)').then(() => quiet(page))
  site.isOffline = true
  t.deepEqual(await run(page, `
    const { identities } = session.getState()
    const { status, error } = await session.unlock(Object.keys(identities).find((id) => identities[id].former))
    const store = await session.store()
    await store.set('b', 2)
    return [status, error, await store.keys(), await outcomeOf(store.sync()), store.getSyncState().status]`),
  ['unlocked', null, ['a', 'b'], 'REMOTE', 'offline'])
})

test('without the code for syncing a store is offline, and without that for a rotation nothing changes', async (t) => {
  const { site, page } = await openApp(t)
  site.refuses = ['syncing', 'rotation']
  t.deepEqual(await run(page, `
    await start(true)
    const { publicKey } = await session.create()
    const store = globalThis.store = await session.store()
    await store.set('a', 1)
    const outcomes = [await outcomeOf(store.sync()), store.getSyncState().status, await outcomeOf(session.rotate())]
    return [...outcomes, session.getState().publicKey === publicKey, await store.get('a')]`),
  ['REMOTE', 'offline', 'ENGINE_UNAVAILABLE', true, 1])
  site.refuses = []
  t.equal(await run(page, 'await store.sync(); return store.getSyncState().status'), 'synced')
})

test('a store that has yet to move does not open empty without the code for that', async (t) => {
  const { site, page } = await openApp(t)
  await run(page, `
    await start()
    await session.create()
    await (await session.store()).set('a', 'mine')
    // The commit is the one write that stores a job. A lock then keeps the stores from moving.
    const { put } = IDBObjectStore.prototype
    IDBObjectStore.prototype.put = function (value, key) {
      if (JSON.stringify(value).includes('"job"')) this.transaction.addEventListener('complete', () => session.lock())
      return put.call(this, value, key)
    }
    await session.rotate()`)
  site.refuses = ['rotation']
  await page.reload()
  t.equal(await run(page, `
    await start()
    const { identities } = session.getState()
    await session.unlock(Object.keys(identities).find((id) => identities[id].former))
    return outcomeOf(session.store())`), 'ENGINE_UNAVAILABLE')
  site.refuses = []
  t.equal(await run(page, "return (await session.store()).get('a')"), 'mine')
})

test('no passkey is made that needs a remote, if the code for that is missing', async (t) => {
  const { site, page } = await openApp(t)
  site.refuses = ['stores']
  await run(page, 'await start(true)')
  await page.evaluate(() => { navigator.credentials.create = () => new Promise(() => {}) })
  const phrase = toRecoveryPhrase(await fixedKeys(1))
  t.equal(await run(page, `return outcomeOf(session.recover('${phrase}', { timeout: 10_000 }))`), 'ENGINE_UNAVAILABLE')
})
