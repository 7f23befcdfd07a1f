// What browsers do to a page that syncs: they close it, freeze it, fill its disk, lose its files and cache its
// requests.
import { readdirSync, rmSync, statSync } from 'node:fs'
import { join } from 'node:path'
import test from 'tape'
import { launchOnDisk } from '../../scripts/chromium.js'
import { addAuthenticator, openTab } from '../support/browser.js'
import { bareChromium } from '../support/devtools.js'
import { needsFirefox, openFirefox } from '../support/firefox.js'
import { eventually } from '../support/servers.js'
import { call, deviceAt, openSynced, syncAll, syncSite } from './support.js'

async function onDisk(t, site) {
  const { context, close } = await launchOnDisk()
  t.teardown(close)
  return openTab(context, site.url)
}

const devtoolsOf = (page) => page.context().newCDPSession(page)
const stateOf = (page) =>
  page.evaluate(() => [globalThis.store.getSyncState().status, globalThis.store.getSyncState().error?.code])

for (const [name, open, needs] of [
  ['Chromium', onDisk], ['Firefox', (t, site) => openFirefox(t, site.url), needsFirefox]
]) {
  test(`C3: writes in pagehide are kept, in ${name}`, needs ?? {}, async (t) => {
    const site = await syncSite()
    const page = await open(t, site)
    const found = []
    await openSynced(page)
    for (let visit = 0; visit < 6; visit++) {
      await page.evaluate(async (visit) => {
        const { store } = globalThis
        await store.set('gone', 1).then(store.sync)
        if (visit % 2) await store.get('draft')
        addEventListener('pagehide', () => [store.set('draft', -1), store.set('draft', visit), store.delete('gone')])
      }, visit)
      await page.reload()
      await openSynced(page)
      const other = await page.evaluate(async () => {
        const store = await vault.openStore(globalThis.keys, 'notes')
        return [await store.entries(), await store.conflicts()].flat()
      })
      found.push(other)
    }
    t.deepEqual(found, found.map((_, visit) => [['draft', visit]]))
  })
}

test('C3: a write in pagehide does not wait for one that is under way', async (t) => {
  const page = await onDisk(t, await syncSite())
  await openSynced(page)
  await call(page, 'set', 'draft', 'first')
  for (const method of ['update', 'set', 'update', 'set']) {
    await page.reload().then(() => openSynced(page))
    const text = crypto.randomUUID()
    await page.evaluate(([method, text]) => addEventListener('pagehide', () => {
      globalThis.store[method]('draft', method === 'set' ? 'earlier' : () => 'earlier').catch(() => {})
      return globalThis.store.set('draft', text)
    }), [method, text])
    await page.reload().then(() => openSynced(page))
    t.deepEqual([await call(page, 'get', 'draft'), await call(page, 'conflicts')], [text, []], method)
  }
})

test('C3: another tab hears of such a write, and a hidden page keeps the order of its calls', async (t) => {
  const site = await syncSite()
  const staying = await onDisk(t, site)
  const leaving = await openTab(staying.context(), site.url)
  for (const page of [staying, leaving]) await openSynced(page)
  await leaving.evaluate(() => addEventListener('pagehide', () => globalThis.store.set('draft', 'kept')))
  await leaving.reload()
  t.equal(await eventually(() => call(staying, 'get', 'draft')), 'kept')

  t.deepEqual(await staying.evaluate(async () => {
    const { store, keys } = globalThis
    Object.defineProperty(document, 'visibilityState', { value: 'hidden' })
    const heard = []
    store.subscribe(({ type, local }) => heard.push(`${type} ${local}`))
    const calls = [
      store.set('a', 1),
      store.get('a'),
      store.set('b', 1),
      store.clear(),
      store.set('a', 2),
      store.update('a', (a) => a * 2)
    ]
    const [, read] = await Promise.all(calls)
    const last = [store.set('a', await store.get('a') + 1), store.close()]
    await Promise.all(last)
    const again = await vault.openStore(keys, 'notes')
    return [read, heard, await again.entries(), await again.conflicts()]
  }), [1, ['set true', 'set true', 'clear true', 'set true', 'set true'], [['a', 5]], []])
})

test('C4: a full device still sends, and downloads nothing in vain', async (t) => {
  const site = await syncSite()
  const [other, page] = [await deviceAt(t, site), await onDisk(t, site)]
  const devtools = await devtoolsOf(page)
  await devtools.send('Storage.overrideQuotaForOrigin', { origin: site.url, quotaSize: 5_000_000 })
  for (const device of [other, page]) await openSynced(device)
  await other.evaluate(() =>
    globalThis.store.setMany(Array.from({ length: 95 }, (_, i) => [`photo ${i}`, new Uint8Array(100_000)])))
  await call(other, 'sync')
  const sync = () => page.evaluate(() => kit.code(globalThis.store.sync()))
  t.equal(await sync(), 'STORAGE')
  for (const text of ['one line', 'another']) {
    await call(page, 'set', 'note', text)
    site.requests.length = 0
    const outcome = await sync()
    t.deepEqual([outcome, site.requests.map(({ method }) => method).join()], ['STORAGE', 'GET,PUT,GET'])
    t.equal(await call(other, 'sync').then(() => call(other, 'get', 'note')), text)
  }
})

test('C4: a device with no room at all sends each write once, and gets what fits', async (t) => {
  const site = await syncSite()
  const [other, page] = [await deviceAt(t, site), await onDisk(t, site)]
  await (await devtoolsOf(page)).send('Storage.overrideQuotaForOrigin', { origin: site.url, quotaSize: 3_000_000 })
  for (const device of [other, page]) await openSynced(device)
  const sync = () => page.evaluate(() => kit.code(globalThis.store.sync()))
  await other.evaluate(() => globalThis.store.set('large', new Uint8Array(5_000_000)).then(globalThis.store.sync))
  await sync()
  await call(other, 'set', 'small', 1).then(() => call(other, 'sync'))
  t.deepEqual([await sync(), await call(page, 'keys')], ['STORAGE', ['small']])

  const written = await page.evaluate(async () => {
    let count = 0
    for (const size of [50_000, 5000, 100]) {
      while (await kit.code(globalThis.store.set(`own ${count}`,
        crypto.getRandomValues(new Uint8Array(size)))) === 'no error') count++
    }
    return count
  })
  await sync()
  site.requests.length = 0
  t.deepEqual([await sync(), site.requests.filter(({ method }) => method === 'PUT').length], ['STORAGE', 0])
  t.equal((await call(other, 'sync').then(() => call(other, 'keys'))).length, written + 2)
})

test('a write that has failed is no basis for the next', async (t) => {
  const site = await syncSite()
  const page = await onDisk(t, site)
  await (await devtoolsOf(page)).send('Storage.overrideQuotaForOrigin', { origin: site.url, quotaSize: 1_000_000 })
  await openSynced(page).then(() => call(page, 'set', 'a', 1)).then(() => openSynced(page))
  t.deepEqual(await page.evaluate(async () => {
    const { store } = globalThis
    return [await kit.code(store.set('a', new Uint8Array(5_000_000))), await store.delete('a').then(store.keys)]
  }), ['STORAGE', []])
})

const STOPS = {
  'is frozen': (page, isAsleep) => page.send('Page.setWebLifecycleState', { state: isAsleep ? 'frozen' : 'active' }),
  async 'stops with no word'(page, isAsleep) {
    await page.send(isAsleep ? 'Debugger.enable' : 'Debugger.resume')
    if (isAsleep) await page.evaluate(() => void setTimeout(new Function('debugger')))
  }
}

for (const [how, setAsleep] of Object.entries(STOPS)) {
  test(`C6: a tab that ${how} while it syncs holds up no other`, { timeout: 60_000 }, async (t) => {
    const site = await syncSite()
    const openWindow = bareChromium(t)
    const [sleeper, awake, other] = [await openWindow(site.url), await openWindow(site.url), await deviceAt(t, site)]
    for (const page of [sleeper, awake, other]) await openSynced(page)
    await call(sleeper, 'set', 'first', 1)
    let release
    const stuck = new Promise((resolve) => {
      site.gate = ({ method }) => method === 'PUT' && !release && new Promise((go) => resolve(release = go))
    })
    await sleeper.evaluate(() => { globalThis.syncing = kit.code(globalThis.store.sync()) })
    await stuck
    await setAsleep(sleeper, true)
    if (how === 'is frozen') t.ok(
      await eventually(() => awake.evaluate(async () => (await navigator.locks.query()).held.length === 0)),
      'it lets go'
    )

    await call(awake, 'set', 'second', 2)
    t.equal(await awake.evaluate(() => kit.code(globalThis.store.sync({ signal: AbortSignal.timeout(15_000) }))),
      'no error')
    t.deepEqual(await call(other, 'sync').then(() => call(other, 'keys')), ['first', 'second'])
    release()
    await setAsleep(sleeper, false)
    t.deepEqual([
      await sleeper.evaluate(() => globalThis.syncing), await call(sleeper, 'conflicts')
    ], ['no error', []], 'and it finishes when it wakes')
  })
}

test('C6: a tab that is frozen in a transaction holds up no other, and loses no write', async (t) => {
  const site = await syncSite()
  const openWindow = bareChromium(t)
  const [sleeper, awake] = [await openWindow(site.url), await openWindow(site.url)]
  for (const page of [sleeper, awake]) await openSynced(page)
  await sleeper.evaluate(() => {
    const { store } = globalThis
    const { get } = IDBObjectStore.prototype
    let isFrozen = false
    // Keeps the first write's transaction busy until then.
    IDBObjectStore.prototype.get = function (key) {
      const spin = () => { if (!isFrozen) get.call(this, key).onsuccess = spin }
      spin()
      return get.call(this, key)
    }
    globalThis.writes = [store.setMany([['a', 1], ['b', 1]]), store.update('a', (a) => a + 1)]
    document.addEventListener('freeze', () => { isFrozen = true })
  })
  await STOPS['is frozen'](sleeper, true)
  t.equal(await awake.evaluate(() => Promise.race([kit.code(globalThis.store.set('c', 3)), kit.sleep(10_000)])),
    'no error')
  await STOPS['is frozen'](sleeper, false)
  await sleeper.evaluate(() => Promise.all(globalThis.writes))
  t.deepEqual([await call(awake, 'entries'), await call(awake, 'conflicts')], [[['a', 2], ['b', 1], ['c', 3]], []])
})

test('a write that a freeze has undone never lands on a later one', async (t) => {
  const page = await bareChromium(t)((await syncSite()).url)
  for (let visit = 0; visit < 6; visit++) {
    await page.evaluate(async () => {
      const store = globalThis.store = await vault.openStore(await kit.keys(1))
      const { put } = IDBObjectStore.prototype
      let isFrozen = false
      IDBObjectStore.prototype.put = function (...args) {
        IDBObjectStore.prototype.put = put
        const spin = () => { if (!isFrozen) this.get('').onsuccess = spin }
        spin()
        return put.apply(this, args)
      }
      globalThis.writes = [kit.code(store.setMany([['draft', 'older'], ['other', 1]]))]
      document.addEventListener('freeze', () => globalThis.writes.push(store.set('draft', isFrozen = 'newest')),
        { once: true })
    })
    for (const isAsleep of [true, false]) await STOPS['is frozen'](page, isAsleep)
    t.equal(await page.evaluate(() => Promise.all(globalThis.writes).then(() => globalThis.store.get('draft'))),
      'newest')
  }
})

test('C8: a value whose file is gone is one damaged entry, and comes back', async (t) => {
  const site = await syncSite()
  const { context, close, folder: profile } = await launchOnDisk()
  t.teardown(close)
  const page = await openTab(context, site.url)
  await openSynced(page)

  async function loseFile() {
    await page.reload()
    const paths = readdirSync(profile, { recursive: true }).filter((path) => /IndexedDB.*blob/.test(path))
      .map((path) => join(profile, path))
    const files = paths.filter((path) => statSync(path, { throwIfNoEntry: false })?.isFile())
    t.ok(files.length > 0, 'Chromium keeps it in a file')
    for (const path of files) rmSync(path, { force: true })
    await openSynced(page)
  }

  await page.evaluate(() =>
    globalThis.store.setMany([['large', new Uint8Array(300_000)], ['small', 1]]).then(globalThis.store.sync))
  for (let time = 0; time < 2; time++) {
    await loseFile()
    t.deepEqual(await page.evaluate(async () => {
      const { store, damage } = globalThis
      const found = [
        await store.keys(),
        await store.entries(),
        await kit.code(store.export()),
        await kit.code(store.get('large')),
        damage.length
      ]
      return [...found, await store.sync().then(() => store.get('large')).then(({ length }) => length)]
    }).catch(String), [['large', 'small'], [['small', 1]], 'no error', 'DECRYPT_FAILED', 2, 300_000])
  }
  for (const [method, ...args] of [['set', 'large', 'anew'], ['clear']]) {
    await page.evaluate(() => globalThis.store.set('large', new Uint8Array(300_000)))
    await loseFile()
    t.deepEqual(await call(page, method, ...args).then(() => call(page, 'get', 'large'), String), args[1], method)
  }
})

test('C9: when site data is cleared under a page, it hears, pulls and saves its record again', async (t) => {
  const site = await syncSite()
  const page = await onDisk(t, site)
  await addAuthenticator(page)
  await page.evaluate(async () => {
    const session = globalThis.session = vault.createSession({ remote: vault.httpRemote('/vault') })
    await session.create({ username: 'Alice' })
    const store = globalThis.store = await session.store('notes')
    await store.set('a', 1).then(store.sync)
    globalThis.heard = []
    store.subscribe(({ keys }) => globalThis.heard.push(keys))
    store.subscribeSync(({ status }) => globalThis.heard.push(status))
  })
  await (await devtoolsOf(page)).send('Storage.clearDataForOrigin', { origin: site.url, storageTypes: 'indexeddb' })
  t.deepEqual(await page.evaluate(async () => {
    const { store, heard } = globalThis
    const names = async () => Object.values(await vault.localIdentities()).map(({ username }) => username)
    await kit.until(async () => heard.length > 3 && heard.at(-1) === 'synced' && (await names()).length)
    return [heard.filter(Array.isArray), heard.includes('syncing'), await store.entries(), await names()]
  }), [[[], ['a']], true, [['a', 1]], ['Alice']])
})

test('C9: a store with no remote is still moved by a rotation after that', async (t) => {
  const site = await syncSite()
  const page = await onDisk(t, site)
  await addAuthenticator(page)
  await page.evaluate(async () => {
    await (globalThis.session = vault.createSession()).create()
    globalThis.store = await globalThis.session.store('notes')
    globalThis.cleared = new Promise(globalThis.store.subscribe)
  })
  await (await devtoolsOf(page)).send('Storage.clearDataForOrigin', { origin: site.url, storageTypes: 'indexeddb' })
  t.deepEqual(await page.evaluate(async () => {
    const { store, session, cleared } = globalThis
    await Promise.race([cleared, kit.sleep(3000)])
    await store.set('later', 1)
    await session.rotate()
    return (await session.store('notes')).entries()
  }), [['later', 1]])
})

test('C9: a database with no object store is repaired, and a slow one is waited for', async (t) => {
  const page = await deviceAt(t, await syncSite())
  t.deepEqual(await page.evaluate(async () => {
    const keys = await kit.keys(1)
    const record = (await vault.create({ credentials: testing.createAuthenticator() }))
    const open = (remote) => vault.openStore(keys, 'notes', { remote, interval: Infinity })
    await vault.localIdentities()
    ;(await open()).close()
    const names = await kit.databases()
    await kit.clearStorage()
    for (const name of names) await new Promise((resolve) => {
      indexedDB.open(name).onsuccess = ({ target }) => resolve(target.result.close())
    })

    await vault.pushLocalIdentity(record.localID, record.record)
    await (await open()).set('a', 1)
    const synced = await open(testing.memoryRemote())
    await synced.sync()
    synced.close()

    // An upgrade that takes its time keeps every other opening waiting.
    const upgrading = indexedDB.open(names.find((name) => name.includes('/store/')), 9)
    const until = performance.now() + 9000
    upgrading.onupgradeneeded = function spin() {
      if (performance.now() < until) upgrading.transaction.objectStore('records').count().onsuccess = spin
    }
    upgrading.onsuccess = () => upgrading.result.close()
    return [Object.keys(await vault.localIdentities()).length, await (await open()).entries()]
  }).catch(String), [1, [['a', 1]]])
})

const WORKERS = {
  'cache first': 'caches.match(request).then((kept) => kept ?? fetchAndKeep(request))',
  'network first': 'fetchAndKeep(request).catch(async () => await caches.match(request) ?? Response.error())',
  '504 with no network': 'fetch(request).catch(() => new Response(null, { status: 504 }))'
}

for (const [strategy, answer] of Object.entries(WORKERS)) {
  test(`D6: behind a service worker, ${strategy}`, async (t) => {
    const site = await syncSite(undefined, { '/worker.js': `
      async function fetchAndKeep(request) {
        const response = await fetch(request)
        await (await caches.open('all')).put(request, response.clone())
        return response
      }
      addEventListener('activate', (event) => event.waitUntil(clients.claim()))
      addEventListener('fetch', (event) => {
        const { request } = event
        if (request.method === 'GET') event.respondWith(${answer})
      })` })
    const [page, other] = [await deviceAt(t, site), await deviceAt(t, site)]
    await page.evaluate(() =>
      navigator.serviceWorker.register('/worker.js').then(() => kit.until(() => navigator.serviceWorker.controller)))
    for (const device of [page, other]) await openSynced(device)
    for (const name of ['a', 'b']) await call(other, 'set', name, 1).then(() => syncAll(other, page))
    t.deepEqual(await call(page, 'keys'), ['a', 'b'], 'no change is missed')
    site.offline = true
    await call(page, 'sync').catch(() => {})
    t.deepEqual(await stateOf(page), ['offline', 'REMOTE'])
  })
}
