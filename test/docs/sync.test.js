// The README's two-device app and the snippets of docs/sync.md, word for word.
import { join, resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { build } from 'esbuild'
import express from 'express'
import test from 'tape'
import { bundle, filesHandler } from '../../scripts/site.js'
import { addAuthenticator, browserTest, newProfile, openTab, serve, testSiteFiles } from '../support/browser.js'
import { filesOf } from '../support/docs.js'
import { scratchFolder } from '../support/scratch.js'
import { eventually } from '../support/servers.js'

const SNIPPETS = { ...filesOf('README.md'), ...filesOf('docs/sync.md') }

test('the two-device app', async (t) => {
  const data = JSON.stringify(scratchFolder(t))
  const folder = scratchFolder(t, {
    ...SNIPPETS, 'server.ts': SNIPPETS['server.ts'].replace("'./data'", data)
  }, '.scratch')
  const outfile = resolve(folder, 'server.js')
  await build({ entryPoints: [join(folder, 'server.ts')], outfile, format: 'esm' })
  globalThis.app = express()
  await import(pathToFileURL(outfile))
  const files = new Map([...await testSiteFiles(), ...await bundle([join(folder, 'client.ts')])])
  const url = await serve(globalThis.app.use(filesHandler(files)))

  const [first, second] = [await openTab(await newProfile(t), url), await openTab(await newProfile(t), url)]
  const [own, synced] = [await addAuthenticator(first), await addAuthenticator(second)]
  await first.evaluate(async () => {
    const session = vault.createSession({ remote: vault.httpRemote('/vault') })
    await session.create()
    const notes = await session.store('notes')
    await notes.set('shopping', { text: 'Milk' }).then(notes.sync)
  })
  await synced.send('addCredential', { credential: (await own.credentials())[0] })
  await second.evaluate(() => {
    globalThis.render = (entries) => { globalThis.rendered = entries }
    return import('/client.js')
  })
  const rendered = await eventually(() =>
    second.evaluate(() => globalThis.rendered?.length === 2 && globalThis.rendered))
  t.deepEqual(rendered, [['shopping', { text: 'Milk' }], ['trip', { text: 'Lisbon' }]])
})

browserTest('C11: the Yjs recipe merges concurrent edits, and keeps no deleted text', async (t, page) => {
  const folder = scratchFolder(t, {
    ...SNIPPETS, 'entry.js': "export { bind } from './yjs.ts'; export { Doc } from 'yjs'"
  }, '.scratch')
  const script = (await bundle([join(folder, 'entry.js')], { splitting: false, format: 'iife', globalName: 'recipe' }))
    .get('/entry.js')
  await page.addScriptTag({ content: Buffer.from(script).toString() })
  t.deepEqual(await page.evaluate(async () => {
    const { bind, Doc } = globalThis.recipe
    const remote = testing.memoryRemote()
    const [keys, doc, other] = [await kit.keys(1), new Doc(), new Doc()]

    /** Each visit is another device, as the storage is cleared between them. */
    async function visit(doc, edit) {
      await kit.clearStorage()
      const store = await vault.openStore(keys, 'docs', { remote, interval: Infinity })
      await bind(store, 'plan', doc)
      doc.getText().insert(0, edit)
      await kit.until(() => store.has('plan'))
      await store.sync()
      return store
    }

    (await visit(doc, 'Lisbon')).close()
    const store = await visit(other, 'Porto')
    await kit.until(() => other.getText().length === 11)
    const merged = [other.getText().toString().match(/Lisbon|Porto/g).sort(), await store.conflicts()]

    other.getText().insert(0, 'a password'.repeat(10_000))
    await kit.until(async () => (await store.get('plan')).length > 100_000)
    other.getText().delete(0, 100_000)
    const state = await store.get('plan')
    return [...merged, state.length < 200, kit.flatten(state).includes('password')]
  }), [['Lisbon', 'Porto'], [], true, false])
})
