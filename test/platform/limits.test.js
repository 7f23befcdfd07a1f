// Too little memory, and input that is built to use it up. Each case runs where memory is capped.
import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import test from 'tape'
import { filesHandler } from '../../scripts/site.js'
import { browserTest, newProfile, openTab, serve, testSiteFiles } from '../support/browser.js'

/** Runs `cases` in another Node, and gives the code that each fails with. The time limit only catches a runaway. */
async function codesUnder(flag, cases) {
  const script = `
    import * as vault from 'passkey-vault'
    import { codeOf, fixedKeys } from './test/support/checks.js'
    const codes = {}
    const actions = await (${cases})(vault, await fixedKeys(1))
    for (const [name, action] of Object.entries(actions)) codes[name] = await codeOf(action)
    console.log(JSON.stringify(codes))`
  const run = promisify(execFile)(process.execPath, [flag, '--input-type=module', '-e', script], { timeout: 100_000 })
  return run.then(({ stdout }) => JSON.parse(stdout), (error) => ({ crashed: error.signal ?? error.stderr }))
}

function allAre(t, codes, expected) {
  for (const [name, code] of Object.entries(codes)) {
    t.equal(code, name.endsWith('afterwards') ? 'no error' : expected, name)
  }
}

test('A8: too little WebAssembly memory is TOO_LARGE, never damage or false', async (t) => {
  allAre(t, await codesUnder('--wasm-max-mem-pages=256', async (vault, keys) => {
    const large = new Uint8Array(20 * 2 ** 20)
    const half = new Uint8Array(7 * 2 ** 20)
    const signature = await vault.signData('small', keys)
    // So that verify takes libsodium's path.
    crypto.subtle.verify = undefined
    return {
      signData: () => vault.signData(large, keys),
      verify: () => vault.verify(large, signature, keys),
      encrypt: () => vault.encrypt(large, keys),
      decrypt: () => vault.decrypt(large, keys),
      createDocument: () => vault.createDocument('x'.repeat(9 * 2 ** 20), keys),
      'the input fits, but not the output': () => vault.encrypt(new Uint8Array(9 * 2 ** 20), keys),
      'memory is free afterwards': () => vault.signData(half, keys)
    }
  }), 'TOO_LARGE')
})

browserTest('A8: a store that runs out of memory reports no damage', async (t, page) => {
  const outcome = async () => page.evaluate(async () => {
    const damage = []
    const store = await vault.openStore(await kit.keys(1), 'a', { onDamaged: (error) => damage.push(error) })
    const calls = [store.get('large'), store.update('large', () => 1), store.keys(), store.entries(), store.export()]
      .map(kit.code)
    const backup = await new Promise((resolve) => kit.raw('backups', 'blobs', (blobs) => {
      blobs.get('backup').onsuccess = ({ target }) => resolve(target.result)
    }))
    return [await Promise.all([...calls, kit.code(store.import(backup))]), damage.length, await store.get('small')]
  })
  await page.evaluate(async () => {
    const store = await vault.openStore(await kit.keys(1), 'a')
    await store.setMany([['large', new Uint8Array(20 * 2 ** 20)], ['small', 'fine']])
    const backup = await store.export()
    await kit.raw('backups', 'blobs', (blobs) => { blobs.put(backup, 'backup') })
  })
  await page.reload()
  await page.evaluate(() => {
    WebAssembly.Memory.prototype.grow = () => { throw new RangeError('Maximum memory size exceeded') }
  })
  t.deepEqual(await outcome(), [Array(6).fill('TOO_LARGE').with(2, 'no error'), 0, 'fine'], 'keys() opens no value')
})

test('A17: input that unfolds is refused on the way', async (t) => {
  allAre(t, await codesUnder('--max-old-space-size=128', async (vault, keys) => {
    const { encodeEntry } = await import('./dist/replica/values.js')
    const doubling = Array.from({ length: 40 }).reduce((inner) => [inner, inner], 0)
    const text = 'x'.repeat(2 ** 20)
    const escapes = Array(50).fill('\0'.repeat(2 ** 20))
    const endless = (start) => new ReadableStream({
      start: (stream) => stream.enqueue(new TextEncoder().encode(start)),
      pull(stream) { for (let i = 0; i < 100; i++) stream.enqueue(Uint8Array.of(65)) }
    })
    return {
      'many strings': () => vault.encrypt(Array(257).fill(text), keys),
      'long keys': () => vault.encrypt(Array(257).fill({ [text]: 1 }), keys),
      escapes: () => vault.encrypt(escapes, keys),
      doubling: () => vault.encrypt(doubling, keys),
      'doubling in a document': () => vault.createDocument({ doubling }, keys),
      'escapes in a store': () => encodeEntry('a', escapes),
      phrase: () => vault.fromRecoveryPhrase('\ufdfa'.repeat(10_000)),
      header: () => vault.decryptFile(endless('age-encryption.org/v1\n-> '), keys),
      'a shared part is fine afterwards': () => vault.encrypt(Array(5).fill({ text }), keys)
    }
  }), 'TOO_LARGE')
})

test('A18: a failed start of WebAssembly says to reload', async (t) => {
  const url = await serve(filesHandler(await testSiteFiles(), { 'content-security-policy': "script-src 'self'" }))
  const page = await openTab(await newProfile(t), url)
  t.match(await page.evaluate(() => vault.ready().catch(({ code, message }) => `${code} ${message}`)),
    /^ENGINE_UNAVAILABLE .*reload/)
})
