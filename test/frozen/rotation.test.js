// rotation.json holds one rotation, under throwaway keys: its record while unfinished, and the remote afterwards. Never
// regenerate it.
import { readFileSync } from 'node:fs'
import { verifySuccession } from 'passkey-vault'
import test from 'tape'
import { browserTest } from '../support/browser.js'
import { eventually } from '../support/servers.js'

const frozen = JSON.parse(readFileSync(new URL('rotation.json', import.meta.url)))

test('a succession statement', async (t) => {
  t.deepEqual(await verifySuccession(frozen.statement), { from: frozen.from, to: frozen.to })
})

function unlock(page, passkey, objects) {
  return page.evaluate(async ([passkey, objects]) => {
    const remote = globalThis.remote ??= testing.memoryRemote()
    for (const [path, bytes] of Object.entries(objects)) {
      await remote.put(...path.split('/'), vault.fromBase64String(bytes))
    }
    globalThis.session?.dispose()
    globalThis.session = vault.createSession({
      remote, credentials: testing.createAuthenticator({ passkeys: [passkey] })
    })
    await globalThis.session.unlock()
  }, [passkey, objects])
}

const replacedBy = (page) => eventually(() => page.evaluate(() => globalThis.session.getState().replacedBy))

browserTest('a notice, and a former seed on the remote', async (t, page) => {
  await unlock(page, frozen.passkeys[0], frozen.objects)
  t.equal(await replacedBy(page), frozen.to)
  await unlock(page, frozen.passkeys[1], {})
  t.deepEqual(await page.evaluate(async () => {
    const store = await globalThis.session.store('notes')
    return [await store.sync().then(() => store.entries()), globalThis.session.formerKeys.map(vault.stringify)]
  }), [[['a', 1]], [frozen.from]])
})

browserTest('an unfinished job', async (t, page) => {
  await page.evaluate(([id, record]) => kit.raw('passkey-vault', 'identities', (store) => {
    store.put(record, id)
  }), frozen.unfinished)
  await unlock(page, frozen.passkeys[1], {})
  const notices = Object.keys(frozen.objects).map((path) => path.split('/'))
    .filter(([, name]) => name.length > 64 && name.endsWith('02'))
  const hasAll = (spaces) => Promise.all(spaces.map((space) => globalThis.remote.list(space)))
    .then((lists) => lists.every(({ length }) => length > 0))
  t.equal(notices.length, 2)
  t.ok(await eventually(() => page.evaluate(hasAll, notices.map(([space]) => space))),
    'the next unlock posts its notices')
})
