// The README's two-device app with its server, word for word.
import { join, resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { build } from 'esbuild'
import express from 'express'
import test from 'tape'
import { bundle, filesHandler } from '../../scripts/site.js'
import { addAuthenticator, newProfile, openTab, serve, testSiteFiles } from '../support/browser.js'
import { filesOf } from '../support/docs.js'
import { scratchFolder } from '../support/scratch.js'
import { eventually } from '../support/servers.js'

const SNIPPETS = filesOf('README.md')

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
    const notes = globalThis.notes = await session.store('notes')
    await notes.set('shopping', 'Milk').then(notes.sync)
  })
  await synced.send('addCredential', { credential: (await own.credentials())[0] })
  await second.evaluate(() => {
    globalThis.render = (entries) => { globalThis.rendered = entries }
    document.body.append(document.createElement('textarea'))
    return import('/client.js')
  })
  await second.fill('textarea', 'Lisbon')
  const rendered = await eventually(() =>
    second.evaluate(() => globalThis.rendered?.length === 2 && globalThis.rendered))
  t.deepEqual(rendered, [['trip', 'Lisbon'], ['shopping', 'Milk']])

  // The poll is 30 seconds away, so only watching can do this in time.
  await first.evaluate(async () => {
    await kit.until(() => globalThis.notes.get('trip'))
    await globalThis.notes.set('trip', 'Porto')
  })
  await second.waitForFunction(() => document.querySelector('textarea').value === 'Porto', null, { timeout: 15_000 })
  t.pass('a change reaches the open editor')
})
