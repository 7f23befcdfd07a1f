// Ranges and the index behind them. The release 60a268d keeps no index, so what it reads is the truth.
import sodium from 'libsodium-wrappers'
import test from 'tape'
import { loadLibrary } from '../lives/page.js'
import { needsRelease, withRelease } from '../support/released.js'
import { firstFailure } from '../support/seeded.js'
import { seeds } from '../support/suite.js'
import { anyName, anyRange, checkSame, createWorld, inRange, openDevice } from './world.js'

const library = await loadLibrary()
const released = !needsRelease.skip && await withRelease('60a268d', (folder) => loadLibrary(undefined, folder))
const BY_HAND = { interval: Infinity }
const indexOn = (disk) => [...disk.keys()].find((name) => name.endsWith('/index'))

/** Three pages on one disk, of which one is of the earlier release, and another device. None hears of another. */
async function simulate(current, seed, seen) {
  const world = createWorld(current, seed)
  const { random, clock } = world
  const options = random.chance(0.7) ? BY_HAND : undefined
  const disk = new Map()
  const open = async (using, on) => (await openDevice({ ...world, library: using }, on).openTab(options)).store
  const valueOf = (n) => `${n} ${'x'.repeat(random.pick([0, 0, 0, 45_000]))}`
  const short = (entries) => entries.map(([name, value]) => [name, parseInt(value)])

  await clock.run((async () => {
    const old = await open(released, disk)
    const pages = [await open(current, disk), await open(current, disk)]
    const elsewhere = options && await open(current)
    const anyStore = () => random.pick([...pages, ...pages, old, elsewhere ?? old])
    const actions = {
      set: (n) => anyStore().set(anyName(random), valueOf(n)),
      setMany: (n) => anyStore().setMany(Array.from({ length: 6 }, () => [anyName(random), valueOf(n)])),
      delete: async () => anyStore().delete(random.pick(await old.keys()) ?? ''),
      resolve: async (n) => anyStore().resolve(random.pick(await old.conflicts())?.[0] ?? '', () => valueOf(n)),
      clear: () => anyStore().clear(),
      sync: () => anyStore().sync(),
      reload: async () => pages.push(await open(current, disk)) && pages.shift().close(),
      'lose the index': () => disk.delete(indexOn(disk)),
      'damage a piece': () => {
        const pieces = disk.get(indexOn(disk))?.tables.pieces
        if (pieces?.size) pieces.set(random.pick([...pieces.keys()]), Uint8Array.of(3, 1))
      }
    }
    const weights = { set: 10, setMany: 4, delete: 8, resolve: 2, clear: 1, sync: 14, reload: 4 }

    for (let step = 0; step < 40; step++) {
      const action = random.weighted({ ...weights, 'lose the index': 1, 'damage a piece': 1 })
      await actions[action](step)
      await clock.sleep(50)
      if (random.chance(0.4)) continue
      const [store, range] = [random.pick(pages), anyRange(random)]
      const expected = short(inRange(await old.entries(), range))
      const conflicts = (await old.conflicts()).map(([name]) => name)
      const where = `Seed ${seed}, step ${step}, ${JSON.stringify(range)}`
      await random.pick([
        async () => checkSame(short(await store.entries(range)), expected, `${where}, entries`),
        async () => checkSame(await store.keys(range), expected.map(([name]) => name), `${where}, keys`),
        async () => checkSame((await store.conflicts()).map(([name]) => name), conflicts, `${where}, conflicts`)
      ])()
      seen.conflicts ||= conflicts.length > 0
      seen.savedIndex ||= indexOn(disk) !== undefined
    }
  })())
}

test('ranges agree with a sorted list, whoever has written', needsRelease, async (t) => {
  const seen = {}
  t.equal(await firstFailure((seed) => simulate(library, seed, seen), seeds(25, 150)), undefined)
  t.deepEqual(seen, { conflicts: true, savedIndex: true })
})

test('that fails if the index trusts a row that is unsent, or overlooks a pack', needsRelease, async (t) => {
  for (const change of [['isOdd || unsettled.has(slot)', 'isOdd'], ['!covered.has(pack))\n', 'false)\n']]) {
    const mutant = await loadLibrary(['replica/name-index.ts', ...change])
    t.match(await firstFailure((seed) => simulate(mutant, seed, {}), 50) ?? 'It found nothing.', /^Seed.* is not /)
  }
})

/** How many values of about `size` bytes are decrypted during `work`. */
async function decryptedIn(size, work) {
  const { crypto_aead_xchacha20poly1305_ietf_decrypt: decrypt } = sodium
  let count = 0
  sodium.crypto_aead_xchacha20poly1305_ietf_decrypt = (nothing, box, context, ...rest) => {
    if (context[0] !== 3 && box.length >= size) count++
    return decrypt(nothing, box, context, ...rest)
  }
  await work().finally(() => { sodium.crypto_aead_xchacha20poly1305_ietf_decrypt = decrypt })
  return count
}

for (const [kind, options] of [['with no remote', undefined], ['that syncs', BY_HAND]]) {
  test(`after a reload, a store ${kind} decrypts only the values that it gives`, async (t) => {
    const world = createWorld(library, 1)
    const device = openDevice(world)
    await world.clock.run((async () => {
      const writer = (await (options ? openDevice(world) : device).openTab(options)).store
      await writer.setMany(Array.from({ length: 600 }, (_, i) => [`${1000 + i}`, 'x'.repeat(2000)]))
      await writer.delete('1598').then(writer.sync)
      await (await device.openTab(options)).store.sync()
      await world.clock.sleep(100)

      const { store } = await openDevice(world, device.disk).openTab(options)
      const page = () => store.entries({ reverse: true, limit: 3 })
      t.deepEqual([
        await decryptedIn(2000, page), await decryptedIn(2000, store.keys), await decryptedIn(2000, store.conflicts),
        await decryptedIn(2000, store.entries)
      ], [3, 0, 0, 599])
      t.deepEqual((await page()).map(([name]) => name), ['1599', '1597', '1596'])

      const view = store.view({ limit: 50 })
      view.subscribe(() => {})
      await world.clock.sleep(1000)
      const change = (work) => decryptedIn(2000, () => work().then(() => world.clock.sleep(1000)))
      t.equal(await change(() => store.set('1000a', 'x'.repeat(2000))), 1, 'a view reads only what has changed')
      t.equal(await change(() => store.set('2000', 'x'.repeat(2000))), 0, 'and nothing beyond its limit')

      await store.clear()
      const pieces = device.disk.get(indexOn(device.disk)).tables.pieces
      if (!options) t.equal(pieces.size, 0, 'clear() leaves no name in the index')
    })())
  })
}

test('the pieces of the index are made one, and lose the names that were deleted', async (t) => {
  const world = createWorld(library, 1)
  const device = openDevice(world)
  const sizes = () => [...device.disk.get(indexOn(device.disk)).tables.pieces.values()].map(({ length }) => length)
  await world.clock.run((async () => {
    const { store } = await device.openTab()
    for (let i = 0; i < 258; i++) await store.set(`${i}`, new Uint8Array(2 ** 17)).then(() => world.clock.sleep(20))
    await world.clock.sleep(1000)
    t.ok(sizes().length <= 2, 'after 256')
    for (let i = 1; i < 258; i++) await store.delete(`${i}`)
    t.deepEqual(await store.keys(), ['0'])
    await world.clock.sleep(100)
    t.deepEqual(sizes().map((size) => size < 100), [true])
  })())
})

test('a name that a range has shown to be absent counts as seen, up to the last name', async (t) => {
  const world = createWorld(library, 1)
  await world.clock.run((async () => {
    const [a, b] = [(await openDevice(world).openTab(BY_HAND)).store, (await openDevice(world).openTab(BY_HAND)).store]
    await a.setMany(['n/2', 'n/4', 'n/6', 'p/2'].map((name) => [name, 'first']))
    await a.entries({ prefix: 'n/', limit: 2 })
    await a.keys({ prefix: 'p/', reverse: true, limit: 5 })
    const added = ['n/1', 'n/3', 'n/5', 'o', 'p/1', 'p/3']
    await b.setMany(added.map((name) => [name, 'theirs'])).then(b.sync).then(a.sync)
    await a.keys({ after: 'p/2' })
    await a.setMany(added.map((name) => [name, 'ours']))
    t.deepEqual((await a.conflicts()).map(([name]) => name), ['n/1', 'n/3', 'p/1'])
  })())
})

test('an argument that is no range is ignored, and a wrong range is refused', async (t) => {
  const world = createWorld(library, 1)
  await world.clock.run((async () => {
    const { store } = await openDevice(world).openTab()
    await store.set('a', 1)
    for (const other of [0, 'b', null, ['b'], new Event('click'), new class { limit = 0 }()]) {
      t.deepEqual([await store.keys(other), await store.entries(other)], [['a'], [['a', 1]]])
    }
    for (const range of [{ limit: -1 }, { limit: 1.5 }, { limit: '2' }, { prefix: 1 }, { after: 2 }, { reverse: 1 }]) {
      const calls = [store.keys, store.entries, async (given) => store.view(given)]
      const codes = await Promise.all(calls.map((call) => call(range).catch(({ code }) => code)))
      t.deepEqual(codes, Array(3).fill('INVALID_INPUT'), JSON.stringify(range))
    }
  })())
})
