// Changes that arrive at once, in Chromium, and what happens when watching can't work.
import { request as forward } from 'node:http'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { build } from 'esbuild'
import { createRemoteHandler, memoryNotifier } from 'passkey-vault/server'
import { memoryRemote } from 'passkey-vault/testing'
import test from 'tape'
import { filesHandler, fromFetch } from '../../scripts/site.js'
import { newProfile, openTab, serve, testSite, testSiteFiles } from '../support/browser.js'
import { startRedis } from '../support/redis.js'
import { needsRelease, withRelease } from '../support/released.js'
import { needsNginx, startHandler, startNginx } from '../support/remotes.js'
import { eventually } from '../support/servers.js'
import { needs } from '../support/suite.js'

/** No test lasts as long, so a change that arrives has been watched for. */
const NO_POLL = 3_600_000
const pages = filesHandler(await testSiteFiles())

/** `held` counts the requests that are watching now. */
async function siteWith(handler) {
  const site = { methods: [], held: 0, count: (method) => site.methods.filter((m) => m === method).length }
  site.url = await serve((request, response) => {
    if (request.url !== '/vault') return pages(request, response)
    site.methods.push(request.method)
    if (request.method === 'POST') {
      site.held++
      response.on('close', () => site.held--)
    }
    handler(request, response)
  })
  return site
}

const handlerWith = (options) =>
  fromFetch(createRemoteHandler({ storage: memoryRemote(), notifier: memoryNotifier(), ...options }))

async function openStores(page, { url = '/vault', interval = NO_POLL, names = ['notes'] } = {}) {
  await page.evaluate(async ([url, interval, names]) => {
    const [keys, remote] = [globalThis.keys = await kit.keys(1), vault.httpRemote(url)]
    const stores = await Promise.all(names.map((name) => vault.openStore(keys, name, { remote, interval })))
    await Promise.all(stores.map((store) => store.sync()))
    globalThis.store = stores.at(-1)
  }, [url, interval, names])
  return page
}

const deviceAt = async (t, url, options) => openStores(await openTab(await newProfile(t), url), options)

/** Each way, as an edit that follows shows it. */
async function checkChangesArrive(t, devices, what) {
  const shown = []
  for (const [i, from] of devices.entries()) {
    const value = `${what} ${i}`
    await from.evaluate((value) => globalThis.store.update('note', () => value), value)
    shown.push(await devices[1 - i].evaluate(async (value) => {
      const edit = globalThis.store.edit('note', { follow: true })
      const stop = edit.subscribe(() => {})
      await kit.until(() => edit.getState().value === value).catch(() => {})
      stop()
      return [edit.getState().value, globalThis.store.getSyncState().error]
    }, value))
  }
  t.deepEqual(shown, [[`${what} 0`, null], [`${what} 1`, null]], what)
}

const setVisibility = (page, state) => page.evaluate((state) => {
  Object.defineProperty(document, 'visibilityState', { value: state, configurable: true })
  document.dispatchEvent(new Event('visibilitychange', { bubbles: true }))
}, state)

test('a visible page watches all its stores with one request', async (t) => {
  const site = await siteWith(handlerWith({ limits: { watchTime: 60_000 } }))
  const options = { names: ['a', 'b', 'c'] }
  const devices = [await deviceAt(t, site.url, options), await deviceAt(t, site.url, options)]
  await checkChangesArrive(t, devices, 'changes arrive with no poll')
  const holds = (count, what) => eventually(() => site.held === count).then(() => t.pass(what))
  await holds(2, 'each device holds one')
  await eventually(async () => {
    site.methods.length = 0
    return devices[0].waitForTimeout(1500).then(() => site.methods.length === 0)
  })
  t.pass('and then all is quiet')

  await setVisibility(devices[1], 'hidden')
  await holds(1, 'a hidden page holds none')
  await setVisibility(devices[1], 'visible')
  await checkChangesArrive(t, devices, 'it watches again once it is visible')
  await devices[0].evaluate(() => vault.wipe(globalThis.keys))
  await holds(1, 'a lock ends it')
  await devices[1].close()
  await holds(0, 'and so does closing the page')

  site.methods.length = 0
  await (await deviceAt(t, site.url, { interval: Infinity })).waitForTimeout(500)
  t.equal(site.count('POST'), 0, 'a store that syncs only by hand does not watch')
})

test('two copies of the handler that share Redis', needs('redis'), async (t) => {
  const [redis, storage] = [await startRedis(t), memoryRemote()]
  const devices = []
  for (const notifier of [await redis.notifier(), await redis.notifier()]) {
    devices.push(await deviceAt(t, (await siteWith(handlerWith({ storage, notifier }))).url))
  }
  await checkChangesArrive(t, devices, 'a write through one reaches a page that watches the other')
})

test('behind nginx with its defaults', needsNginx, async (t) => {
  const site = await testSite()
  const handler = await startHandler(t, { notifier: memoryNotifier(), allowOrigins: [site] })
  const url = new URL('/proxied', await startNginx(t, site, `location /proxied { proxy_pass ${handler}; }`)).href
  const devices = [await deviceAt(t, site, { url }), await deviceAt(t, site, { url })]
  await checkChangesArrive(t, devices, 'changes arrive with no poll')
  await devices[0].waitForTimeout(9000)
  await checkChangesArrive(t, devices, 'also after a request was held to its end')
})

function releasedHandler() {
  return withRelease('60a268d', async (folder) => {
    const [entry, outfile] = [join(folder, 'src/server/index.ts'), join(folder, 'server.js')]
    await build({ entryPoints: [entry], outfile, bundle: true, format: 'esm', packages: 'external' })
    return fromFetch((await import(pathToFileURL(outfile))).createRemoteHandler({ storage: memoryRemote() }))
  })
}

/** `cut` deals with each request that watches, in the handler's place. */
async function proxyThat(t, cut) {
  const url = await startHandler(t, { notifier: memoryNotifier() })
  return (request, response) => {
    const { method, headers } = request
    if (method === 'POST') return cut(response)
    request.pipe(forward(url, { method, headers }, (answer) => {
      answer.pipe(response.writeHead(answer.statusCode, answer.headers))
    }).on('error', () => response.destroy()))
  }
}

function withNotifier(wait) {
  return (t) => {
    t.capture(console, 'error')
    return handlerWith({ notifier: { notify: wait, wait } })
  }
}

function copiesThatShareNothing() {
  const storage = memoryRemote()
  return (request, response) => handlerWith({ storage })(request, response)
}

const FALLBACKS = [
  ['the handler of an earlier release', releasedHandler, needsRelease],
  ['a proxy that drops the connection', (t) => proxyThat(t, (response) => response.destroy())],
  ['a notifier that is dead', withNotifier(() => Promise.reject(new Error('Down')))],
  ['a proxy that times out', (t) => proxyThat(t, (out) => setTimeout(() => out.writeHead(504).end(), 300)), needs()],
  ['a proxy that answers with a page', (t) => proxyThat(t, (response) => response.end('<h1>Hello</h1>')), needs()],
  ['a notifier that hangs', withNotifier(() => new Promise(() => {})), needs()],
  ['copies of the handler that share no notifier', copiesThatShareNothing, needs()]
]

for (const [name, handlerFor, options = {}] of FALLBACKS) {
  test(`with ${name}, devices poll, and ask at a pace`, options, async (t) => {
    const site = await siteWith(await handlerFor(t))
    const devices = [await deviceAt(t, site.url, { interval: 1000 }), await deviceAt(t, site.url, { interval: 1000 })]
    await checkChangesArrive(t, devices, 'changes arrive')
    await devices[0].waitForTimeout(1000)
    site.methods.length = 0
    await devices[0].waitForTimeout(3000)
    t.ok(site.methods.length <= 24, `${site.methods.length} requests in three seconds, of which six are polls`)
  })
}

test("ten tabs with 50 stores leave room for the page's other requests", needs(), async (t) => {
  const site = await siteWith(handlerWith({ limits: { watchTime: 60_000 } }))
  const names = Array.from({ length: 50 }, (_, i) => `store ${i}`)
  const [profile, tabs] = [await newProfile(t), []]
  for (let i = 0; i < 10; i++) tabs.push(await openStores(await openTab(profile, site.url), { names }))
  t.deepEqual(await Promise.all(tabs.map((tab) => tab.evaluate('document.visibilityState'))), Array(10).fill('visible'))
  await eventually(() => site.held === 2)
  // A request that had to wait for one that watches would take a minute.
  const statuses = await Promise.all(tabs.map((tab) => tab.evaluate(async () =>
    (await fetch('/', { cache: 'no-store', signal: AbortSignal.timeout(20_000) })).status)))
  t.deepEqual([statuses, site.held], [Array(10).fill(200), 2], 'the browser holds two requests, and the others pass')

  const other = await deviceAt(t, site.url, { names: names.slice(-1) })
  await checkChangesArrive(t, [other, tabs[9]], 'a tab that is waiting its turn hears through the others')
  for (const tab of tabs.splice(0, 9)) await tab.close()
  await checkChangesArrive(t, [other, tabs[0]], 'and it takes their place when they close')
})
