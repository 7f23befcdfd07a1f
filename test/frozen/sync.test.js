// sync.json holds a remote's objects and a synced store's database, under throwaway keys. Never regenerate it.
import { readFileSync } from 'node:fs'
import { browserTest } from '../support/browser.js'

const frozen = JSON.parse(readFileSync(new URL('sync.json', import.meta.url)))
const SENT = [['both', 'three'], ['early', 'from before sync'], ['typed', new Date(5)]]
const CONFLICTS = [['both', ['three', 'two']]]

browserTest('a locker, a ledger and packs', async (t, page) => {
  t.deepEqual(await page.evaluate(async ({ passkey, objects }) => {
    const remote = testing.memoryRemote()
    for (const [path, bytes] of Object.entries(objects)) {
      await remote.put(...path.split('/'), vault.fromBase64String(bytes))
    }
    const session = vault.createSession({ remote, credentials: testing.createAuthenticator({ passkeys: [passkey] }) })
    const { identities, localID } = await session.unlock()
    const store = await session.store('notes é')
    await store.sync()
    return [identities[localID].username, await store.entries(), await store.conflicts()]
  }, frozen), ['alice', SENT, CONFLICTS])
})

browserTest("a synced store's database", async (t, page) => {
  t.deepEqual(await page.evaluate(async ({ database, tables }) => {
    const store = await vault.openStore(await kit.keys(1), 'notes é', {
      remote: testing.memoryRemote(), interval: Infinity
    })
    for (const [table, rows] of Object.entries(tables)) {
      const valueOf = (value) => table === 'versions' ? vault.fromBase64String(value) : value
      await kit.raw(database, table, (stored) => rows.forEach(([key, value]) => stored.put(valueOf(value), key)))
    }
    await store.sync()
    return [await store.entries(), await store.conflicts(), store.getSyncState().status]
  }, frozen), [[...SENT, ['unsent', true]], CONFLICTS, 'synced'])
})
