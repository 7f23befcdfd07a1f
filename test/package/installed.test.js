// The package as an app gets it, in a folder outside the checkout.
import { cpSync, existsSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import test from 'tape'
import { filesHandler } from '../../scripts/site.js'
import { addAuthenticator, newProfile, openTab, pageWith, serve } from '../support/browser.js'
import { printsOf, snippetsOf } from '../support/docs.js'
import { needsFirefox, openFirefox } from '../support/firefox.js'
import { mainFlow } from '../support/flows.js'
import { copyOfCheckout, filesIn, pack, run, tool } from '../support/packed.js'
import { scratchFolder } from '../support/scratch.js'
import { needsWebKit, openWebKit } from '../support/webkit.js'

const APP = {
  'package.json': '{ "type": "module", "private": true }',
  'index.html': pageWith('./main.js'),
  'main.js': "import * as vault from 'passkey-vault'; globalThis.vault = vault",
  'check.ts': `
    import { auth, create, decrypt, encrypt, fromRecoveryPhrase, getKeys } from 'passkey-vault'
    import type { LockKey, RegistrationResult } from 'passkey-vault'
    import { createAuthenticator } from 'passkey-vault/testing'
    const credentials = createAuthenticator()
    const made: RegistrationResult = await create({ credentials })
    const box: string = encrypt('hello', made.keys)
    const keys: LockKey = getKeys(await auth({ credentials }))
    console.log(decrypt(box, keys, { parseJSON: false }).toUpperCase())
    export const recovered = (phrases: string[]): Promise<LockKey>[] => phrases.map(fromRecoveryPhrase)
    // @ts-expect-error The types are real, not any.
    export const wrong = () => encrypt('hello', 'not a key')`
}

async function flowFrom(t, name, files) {
  t.comment(name)
  const context = await newProfile(t)
  await context.addInitScript(() =>
    Object.defineProperty(globalThis, 'PasskeyVault', { set(value) { globalThis.vault = value } }))
  const page = await openTab(context, await serve(filesHandler(files)))
  await addAuthenticator(page)
  await mainFlow(t, page)
}

async function checkInstall(t, source) {
  const app = scratchFolder(t, APP)
  await run(app, 'npm', 'install', '--prefer-offline', source)
  for (const [module, resolution] of [['esnext', 'bundler'], ['nodenext', 'nodenext']]) {
    t.equal(await run(app, tool('tsc'), '--strict', '--target', 'es2022', '--module', module, '--moduleResolution',
      resolution, 'check.ts'), '', `type-checks under ${resolution}`)
  }
  t.equal(await run(app, process.execPath, 'check.js'), 'HELLO\n', 'runs in Node')
  await run(app, tool('vite'), 'build', '--outDir', 'by-vite')
  await flowFrom(t, 'built with Vite', filesIn(join(app, 'by-vite')))
  await run(app, tool('esbuild'), 'main.js', '--bundle', '--splitting', '--format=esm', '--outdir=by-esbuild')
  await flowFrom(t, 'built with esbuild', filesIn(join(app, 'by-esbuild')).set('/index.html', APP['index.html']))
  return join(app, 'node_modules/passkey-vault')
}

/** The README's first example, word for word, bundled in an app that has installed the package. */
async function readmeInEachEngine(t, app) {
  const { code } = snippetsOf('README.md').find(({ language }) => language === 'ts')
  const expected = printsOf(code)
  writeFileSync(join(app, 'readme.ts'), code)
  cpSync('test/support/software-passkeys.js', join(app, 'software.js'))
  await run(app, tool('esbuild'), 'readme.ts', 'software.js', '--bundle', '--splitting', '--format=esm',
    '--outdir=readme')
  const url = await serve(
    filesHandler(filesIn(join(app, 'readme')).set('/index.html', '<!doctype html><title>App</title>'))
  )
  const loggedIn = (page) => page.evaluate(async () => {
    const logged = []
    console.log = (value) => logged.push(value)
    if (!navigator.credentials) await import('/software.js')
    await import('/readme.js')
    return logged
  })

  t.test('in Chromium', async (t) => {
    const page = await openTab(await newProfile(t), url)
    await addAuthenticator(page)
    t.deepEqual(await loggedIn(page), expected)
  })
  t.test('in Firefox', needsFirefox, async (t) => {
    const page = await openFirefox(t, url)
    await page.addAuthenticator('internal')
    t.deepEqual(await loggedIn(page), expected)
  })
  t.test('in WebKit', needsWebKit, async (t) => t.deepEqual(await loggedIn(await openWebKit(t, url)), expected))
}

test('from npm pack', async (t) => {
  const tarball = await pack(t)
  const copy = dirname(tarball)
  t.match(await run(copy, tool('publint'), 'run', tarball, '--strict'), /All good/, 'publint')
  // The package is ESM only, so the profile leaves out require().
  t.match(await run(copy, tool('attw'), tarball, '--profile', 'esm-only', '--no-definitely-typed'),
    /passkey-vault\/testing/, 'attw')

  const installed = await checkInstall(t, tarball)
  t.ok(['index.js.map', 'index.min.js.map', 'THIRD-PARTY-LICENSES.txt'].every((name) =>
    existsSync(join(installed, 'dist', name))))
  const only = (name) => new Map([[`/${name}`, readFileSync(join(installed, 'dist', name))]])
  await flowFrom(t, 'index.global.min.js', only('index.global.min.js').set('/index.html',
    '<script src="/index.global.min.js"></script>'))
  await flowFrom(t, 'index.min.js', only('index.min.js').set(
    '/index.html', `<script type="module">${APP['main.js'].replace('passkey-vault', '/index.min.js')}</script>`
  ))
  await readmeInEachEngine(t, join(installed, '../..'))
})

test('from a git URL', async (t) => {
  const copy = copyOfCheckout(t)
  for (const args of [
    ['init', '-q'], ['add', '.'], ['-c', 'user.name=test', '-c', 'user.email=test@example.org', 'commit', '-qm', 'Copy']
  ]) await run(copy, 'git', ...args)
  await checkInstall(t, `git+${pathToFileURL(copy)}`)
})
