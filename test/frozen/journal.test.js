// journal.json holds a store whose page has closed before its last writes were folded in. Never regenerate it.
import { readFileSync } from 'node:fs'
import { browserTest } from '../support/browser.js'

const frozen = JSON.parse(readFileSync(new URL('journal.json', import.meta.url)))

browserTest('a journal', async (t, page) => {
  t.deepEqual(await page.evaluate(async ({ database, tables }) => {
    const options = { remote: testing.memoryRemote(), interval: Infinity }
    const open = async () => vault.openStore(await kit.keys(1), 'notes', options)
    await open()
    for (const [table, rows] of Object.entries(tables)) {
      const putAll = (stored) => rows.forEach(([key, value]) => stored.put(vault.fromBase64String(value), key))
      await kit.raw(database, table, putAll)
    }
    const store = await open()
    return [await store.entries(), await store.conflicts()]
  }, frozen), [[['seen', 'after'], ['unseen', new Date(5)]], []])
})
