import { createRemoteHandler, memoryNotifier } from 'passkey-vault/server'
import { memoryRemote } from 'passkey-vault/testing'
import test from 'tape'
import * as Y from 'yjs'
import { bundle, filesHandler, fromFetch } from '../../scripts/site.js'
import { loadLibrary } from '../lives/page.js'
import { createWorld, openDevice } from '../store/world.js'
import { newProfile, openTab, pageWith, serve } from '../support/browser.js'
import { firstFailure } from '../support/seeded.js'
import { seeds } from '../support/suite.js'
import { DAY, openTypist, simulate } from './typists.js'

const load = (mutation) => loadLibrary(mutation, undefined, 'yjs')
const library = await load()
const sizeOf = (objects) => [...objects].reduce((sum, { length }) => sum + length, 0)

function worldTest(name, body) {
  test(name, (t) => {
    const world = createWorld(library, 1)
    return world.clock.run(body(t, world), 10 * DAY)
  })
}

test('typists converge on all that was typed', async (t) => {
  const seen = {}
  t.equal(await firstFailure((seed) => simulate(library, seed, seen), seeds(10, 60)), undefined)
  t.ok(seen.merged, 'with merges among their keystrokes')
})

test('they do not if a merge deletes a piece that has grown meanwhile', async (t) => {
  const careless = await load(['yjs/merging.ts', "await store.set(newName(prefix, 'merged'), whole)", `
    await store.set(newName(prefix, 'merged'), whole)
    await whenSent()
    return void await Promise.all(names.map((name) => store.update(name, () => Uint8Array.of(0, 0))))`])
  t.match(await firstFailure((seed) => simulate(careless, seed), 100) ?? '', /Lost text/)
})

worldTest('a keystroke costs the same in a long document', async (t, world) => {
  const { text, store } = await openTypist(world, openDevice(world))
  text.insert(0, 'long '.repeat(100_000))
  await world.clock.sleep(5000)
  const costs = []
  for (let i = 0; i < 10; i++) {
    const before = new Set(world.objects.values())
    text.insert(i * 1000, 'x')
    await store.sync()
    costs.push(sizeOf([...world.objects.values()].filter((object) => !before.has(object))))
  }
  t.ok(costs.every((bytes) => bytes > 0 && bytes <= 2048), `${costs} bytes go out, in a document of 500,000`)
})

worldTest('deleted text leaves the store', async (t, world) => {
  const device = openDevice(world)
  const holdsIt = async ({ store }) =>
    (await store.entries()).some(([, piece]) => Buffer.from(piece).includes('regret'))
  const first = await openTypist(world, device)
  first.text.insert(0, 'kept regret')
  first.text.delete(4, 7)
  t.equal(await holdsIt(first), true)
  first.lock()
  await world.clock.sleep(DAY + 1000)
  const later = await openTypist(world, device)
  await world.clock.sleep(5000)
  const other = await openTypist(world, openDevice(world))
  t.deepEqual([await holdsIt(later), await holdsIt(other), `${other.text}`], [false, false, 'kept'], 'a day later')
})

worldTest('what a document had before is saved, and a bad piece harms no other', async (t, world) => {
  const device = openDevice(world)
  const { store } = await device.openTab()
  const { bindYjs } = device.page.vault
  const [early, late, neighbour, codes] = [new Y.Doc(), new Y.Doc(), new Y.Doc(), []]
  early.getText().insert(0, 'before')
  ;(await bindYjs(store, 'a', early)).destroy()
  early.getText().insert(0, 'not saved, ')
  await store.set('yjs/"a"/typed/0/bad', 'no update')
  await bindYjs(store, 'a', late, { onError: ({ code }) => codes.push(code) })
  await bindYjs(store, 'a"/typed', neighbour)
  await world.clock.sleep(1000)
  t.deepEqual([`${late.getText()}`, `${neighbour.getText()}`, codes], ['before', '', ['DECRYPT_FAILED']])
  t.equal(await store.get('yjs/"a"/typed/0/bad'), 'no update', 'and it is not deleted')

  const wrong = [[{}, 'a', late], [store, 1, late], [store, 'a', {}], [store, 'a', late, { onError: 1 }]]
  const codeFor = (args) => bindYjs(...args).catch(({ code }) => code)
  t.deepEqual(await Promise.all(wrong.map(codeFor)), wrong.map(() => 'INVALID_INPUT'))
})

test('two typists in Chromium, with an offline spell', async (t) => {
  const files = await bundle(['test/adapters/yjs-page.js'])
  const pages = filesHandler(files.set('/index.html', pageWith('/yjs-page.js')))
  const handler = fromFetch(createRemoteHandler({ storage: memoryRemote(), notifier: memoryNotifier() }))
  const url = await serve((request, response) => (request.url === '/vault' ? handler : pages)(request, response))
  const devices = [await openTab(await newProfile(t), url), await openTab(await newProfile(t), url)]

  const typeAtOnce = (...words) => Promise.all(devices.map((page, i) => page.evaluate((word) => globalThis.type(word),
    words[i])))
  async function checkBothShow(words, what) {
    const typed = words.join('')
    const texts = await Promise.all(devices.map(async (page) => {
      await page.waitForFunction((length) => globalThis.text.length === length, typed.length)
      return page.evaluate('text.toString()')
    }))
    t.deepEqual([texts[1], [...texts[0]].sort()], [texts[0], [...typed].sort()], what)
  }

  await typeAtOnce('Lisbon', 'Porto')
  await checkBothShow(['Lisbon', 'Porto'], 'while both are online')
  await devices[1].context().setOffline(true)
  await typeAtOnce('by train', 'by boat')
  await devices[1].reload().catch(() => {})
  await devices[1].context().setOffline(false)
  await devices[1].goto(url)
  await devices[1].evaluate(() => globalThis.type(''))
  await checkBothShow(['Lisbon', 'Porto', 'by train', 'by boat'], 'and after one was offline, and closed its page')
})
