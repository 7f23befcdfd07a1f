// Syncing in real browsers, against the handler.
import { execFileSync } from 'node:child_process'
import { chromium } from 'playwright-core'
import test from 'tape'
import { launchOptions } from '../../scripts/chromium.js'
import { openTab } from '../support/browser.js'
import { needsFirefox, openFirefox } from '../support/firefox.js'
import { needsRelease } from '../support/released.js'
import { scratchFolder } from '../support/scratch.js'
import { eventually } from '../support/servers.js'
import { needsWebKit, openWebKit } from '../support/webkit.js'
import { call, deviceAt, openSynced, syncAll, syncSite } from './support.js'

const statusOf = async (page) => (await call(page, 'getSyncState')).status

for (const [name, open, needs] of [['Firefox', openFirefox, needsFirefox], ['WebKit', openWebKit, needsWebKit]]) {
  test(`Chromium and ${name} edit one store, offline and then online`, needs, async (t) => {
    const site = await syncSite()
    const [one, two] = [await deviceAt(t, site), await open(t, site.url)]
    for (const page of [one, two]) await openSynced(page, 200)
    await call(one, 'setMany', [['both', 0], ['edited', 0], ['deleted', 0]])
    await eventually(async () => (await call(two, 'entries')).length === 3)

    site.offline = true
    await call(one, 'setMany', [['both', 'one'], ['edited', 'one'], ['same', 1]])
    await call(two, 'setMany', [['both', 'two'], ['same', 1]])
    for (const name of ['edited', 'deleted']) await call(two, 'delete', name)
    for (const page of [one, two]) await eventually(async () => await statusOf(page) === 'offline')
    t.deepEqual([(await call(one, 'getSyncState')).pending, (await call(two, 'getSyncState')).pending], [3, 4])

    site.offline = false
    for (const page of [one, two]) await page.evaluate(() => { dispatchEvent(new Event('online')) })
    for (const page of [one, two]) {
      await eventually(async () => (await call(page, 'conflicts')).length && await statusOf(page) === 'synced')
    }
    const [[, values]] = await call(one, 'conflicts')
    t.deepEqual(values.toSorted(), ['one', 'two'])
    for (const page of [one, two]) {
      t.deepEqual([
        await call(page, 'entries'), await call(page, 'conflicts')
      ], [[['both', values[0]], ['edited', 'one'], ['same', 1]], [['both', values]]])
    }
    await two.evaluate(() => globalThis.store.resolve('both', (values) => values.sort().join()))
    await eventually(async () => await call(one, 'get', 'both') === 'one,two')
    t.deepEqual(await call(one, 'conflicts'), [])
  })
}

test('a browser that is killed in mid-sync loses nothing', async (t) => {
  const site = await syncSite()
  const profile = scratchFolder(t)
  const other = await deviceAt(t, site)
  const fill = (page, prefix) => page.evaluate((prefix) =>
    globalThis.store.setMany(Array.from({ length: 30 }, (_, i) => [`${prefix}${i}`, new Uint8Array(100_000).fill(i)])),
      prefix)
  await openSynced(other)
  await fill(other, 'theirs')
  await call(other, 'sync')

  async function start() {
    const context = await chromium.launchPersistentContext(profile, launchOptions())
    const page = await openTab(context, site.url)
    await openSynced(page)
    return [context, page]
  }

  // While it fetches, as an upload goes out, and as one is read back.
  let wrote = false
  for (const [method, count] of [['GET', 3], ['PUT', 2], ['GET', 2]]) {
    const [context, page] = await start()
    if (!wrote) wrote = await fill(page, 'mine') ?? true
    let seen = 0
    site.gate = (request) => {
      if (request.method === method && request.name && ++seen === count) {
        execFileSync('pkill', ['-9', '-f', '--', profile])
      }
    }
    t.equal(await call(page, 'sync').then(() => 'finished', () => 'killed'), 'killed', `at ${method} ${count}`)
    site.gate = undefined
    await context.close()
  }

  const [context, page] = await start()
  await syncAll(page, other)
  for (const device of [page, other]) {
    t.deepEqual(await device.evaluate(async () => {
      const entries = await globalThis.store.entries()
      const whole = entries.filter(([name, bytes]) =>
        bytes.length === 100_000 && bytes[99_999] === Number(name.replace(/\D/g, '')))
      return [
        whole.length, await globalThis.store.conflicts(), globalThis.damage, globalThis.store.getSyncState().pending
      ]
    }), [60, [], [], 0])
  }
  await context.close()
})

test('two tabs sync one at a time, and both hear of changes', async (t) => {
  const site = await syncSite()
  const [first, other] = [await deviceAt(t, site), await deviceAt(t, site)]
  const tabs = [first, await openTab(first.context(), site.url)]
  for (const page of [...tabs, other]) await openSynced(page)
  for (const tab of tabs) await tab.evaluate(() => {
    globalThis.heard = []
    globalThis.store.subscribe((change) => globalThis.heard.push(change))
  })

  const under = { way: 0, most: 0 }
  site.gate = async () => {
    under.most = Math.max(under.most, ++under.way)
    await new Promise((resolve) => setTimeout(resolve, 10))
    under.way--
  }
  await Promise.all(tabs.map((tab) => tab.evaluate(async () => {
    for (let i = 0; i < 10; i++) {
      await globalThis.store.update('count', (count = 0) => count + 1).then(() => globalThis.store.sync())
    }
  })))
  t.equal(under.most, 1)
  await call(other, 'sync')
  t.deepEqual([await call(other, 'entries'), await call(other, 'conflicts')], [[['count', 20]], []])

  await call(other, 'delete', 'count')
  await syncAll(other, tabs[0])
  for (const tab of tabs) {
    const last = await eventually(() => tab.evaluate(() => globalThis.heard.find(({ type }) => type === 'delete')))
    t.deepEqual(last, { type: 'delete', keys: ['count'], local: false })
  }
})

test('a store of the first release syncs, and so does what that release writes later', needsRelease, async (t) => {
  const site = await syncSite()
  const devices = [await deviceAt(t, site), await deviceAt(t, site)]
  for (const [i, page] of devices.entries()) {
    await page.evaluate(async (i) => {
      const released = await import('/released.js')
      globalThis.old = await released.openStore(await released.deriveLockKey(new Uint8Array(32).fill(1)), 'notes')
      await globalThis.old.setMany([
        ['same', { at: new Date(5) }], ['differs', i], [`only ${i}`, i], ['edited', 'before']
      ])
    }, i)
    await openSynced(page)
  }
  t.equal((await call(devices[0], 'getSyncState')).pending, 4)
  await call(devices[0], 'set', 'edited', 'after')
  await devices[1].evaluate(() => globalThis.old.set('late', 'from the old tab'))
  await syncAll(...devices)
  for (const page of devices) {
    t.deepEqual((await call(page, 'conflicts')).map(([name, values]) => [name, values.sort()]), [['differs', [0, 1]]])
    t.deepEqual(await call(page, 'getMany', ['same', 'only 0', 'only 1', 'edited', 'late']), [
      { at: new Date(5) }, 0, 1, 'after', 'from the old tab'
    ])
  }
})
