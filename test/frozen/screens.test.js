// screens.json holds the index of a store with 130 names, and the entries of a Yjs document. Never regenerate it.
import { readFileSync } from 'node:fs'
import test from 'tape'
import { openTypist } from '../adapters/typists.js'
import { loadLibrary } from '../lives/page.js'
import { createWorld, openDevice } from '../store/world.js'
import { browserTest } from '../support/browser.js'

const frozen = JSON.parse(readFileSync(new URL('screens.json', import.meta.url)))

browserTest('an index spares a page the reading of other rows', async (t, page) => {
  t.deepEqual(await page.evaluate(async ({ database, pieces }) => {
    const open = async (onDamaged) => vault.openStore(await kit.keys(1), 'notes', { onDamaged })
    const [store, records] = [await open(), database.replace(/\/index$/, '')]
    await store.set('229', 129)
    const [[slot]] = await kit.rawEntries(records)
    await store.setMany(Array.from({ length: 129 }, (_, i) => [`${100 + i}`, i]))
    await kit.until(async () => (await kit.databases()).includes(database) && (await kit.rawEntries(database)).length)
    await kit.raw(records, 'records', (rows) => void rows.put('damaged', slot))

    const results = []
    for (const given of [pieces, []]) {
      await kit.raw(database, 'pieces', (all) => {
        all.clear()
        for (const [key, piece] of given) all.put(vault.fromBase64String(piece), key)
      })
      let hasReadIt = false
      results.push([await (await open(() => { hasReadIt = true })).entries({ after: '149', limit: 1 }), hasReadIt])
    }
    return results
  }, frozen.index), [[[['150', 50]], false], [[['150', 50]], true]])
})

test('a Yjs document', async (t) => {
  const world = createWorld(await loadLibrary(undefined, undefined, 'yjs'), 1)
  const device = openDevice(world)
  const entries = frozen.yjs.map(([name, piece]) => [name, new Uint8Array(Buffer.from(piece, 'base64'))])
  await world.clock.run(device.openTab().then(({ store }) => store.setMany(entries)))
  t.equal(`${(await world.clock.run(openTypist(world, device))).text}`, 'Lisbon in May')
})
