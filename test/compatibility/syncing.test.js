// A device on 60a268d and one on this release share a store, and then the first is upgraded.
import { loadLibrary } from '../lives/page.js'
import { needsRelease, withRelease } from '../support/released.js'
import { networkTest, outcomeOf } from '../sync/network.js'

const filled = (fill) => new Uint8Array(2_500_000).fill(fill)

networkTest('large packs, and an upload that was cut short', async (t, { open, clock, objects }) => {
  if (needsRelease.skip) return t.skip(needsRelease.skip)
  const library = await clock.inOrder(withRelease('60a268d', (folder) => loadLibrary(undefined, folder)))
  const [old, current] = [await open({ library }), await open()]
  const endsIn = async (device) =>
    (await device.sync().then(device.entries)).map(([name, value]) => name + value.at(-1))
  await old.set('a', filled(1)).then(old.sync)
  t.ok([...objects.values()].some(({ length }) => length > 900_000), 'that release writes larger objects')
  await current.set('b', filled(2))
  t.deepEqual([await endsIn(current), await endsIn(old)], [['a1', 'b2'], ['a1', 'b2']])

  await old.set('a', filled(3))
  t.equal(await outcomeOf(Object.assign(old, { lasts: 4 }).sync()), 'REMOTE')
  await open(Object.assign(old, { library: undefined, lasts: Infinity }))
  t.deepEqual([await endsIn(old), await endsIn(current), await current.conflicts()], [['a3', 'b2'], ['a3', 'b2'], []])
})
