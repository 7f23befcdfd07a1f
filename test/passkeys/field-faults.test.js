// What real browsers and passkey managers do. Each case ends in the right key or a coded error.
import { readFileSync } from 'node:fs'
import { auth, create, getKeys, stringify } from 'passkey-vault'
import { createAuthenticator } from 'passkey-vault/testing'
import semver from 'semver'
import test from 'tape'
import { filesHandler } from '../../scripts/site.js'
import { addAuthenticator, browserTest, newProfile, openTab, serve, testSiteFiles } from '../support/browser.js'
import { errorOf, fails, fixedKeys } from '../support/checks.js'

const RIGHT = 'the right key'
const both = (outcome) => ({ handle: outcome, prf: outcome })

/** Each fault's outcome when it strikes at sign-up (with `confirm`), and when it strikes at a later unlock. */
const OUTCOMES = {
  'no-handle-with-allow-list': both([RIGHT, RIGHT]),
  'null-handle': both(['NO_USER_HANDLE', 'NO_USER_HANDLE']),
  'empty-handle': both(['NO_USER_HANDLE', 'NO_USER_HANDLE']),
  'not-resident': both(['UNSUPPORTED', RIGHT]),
  'reencoded-handle': both(['FOREIGN_PASSKEY', 'FOREIGN_PASSKEY']),
  'unstable-prf': { handle: [RIGHT, RIGHT], prf: [RIGHT, 'KEY_MISMATCH'] },
  'reads-whole-buffer': both([RIGHT, RIGHT]),
  'typed-arrays': both([RIGHT, RIGHT]),
  'plain-arrays': both([RIGHT, RIGHT]),
  'foreign-buffers': both([RIGHT, RIGHT]),
  'short-prf': { handle: [RIGHT, RIGHT], prf: ['PRF_UNAVAILABLE', 'PRF_UNAVAILABLE'] },
  'missing-methods': both([RIGHT, RIGHT]),
  'throwing-methods': both([RIGHT, RIGHT]),
  'skips-on-transports': both([RIGHT, RIGHT]),
  'refuses-short-challenge': both([RIGHT, RIGHT]),
  'empty-prf-breaks': both([RIGHT, RIGHT]),
  'prf-only-at-get': both([RIGHT, RIGHT]),
  'never-settles': both(['NOT_ALLOWED', 'NOT_ALLOWED']),
  'zero-counter': both([RIGHT, RIGHT]),
  'falling-counter': both([RIGHT, RIGHT]),
  'short-signature': both([RIGHT, RIGHT]),
  'padded-signature': both([RIGHT, RIGHT]),
  dismissed: both(['NOT_ALLOWED', 'NOT_ALLOWED']),
  'unverified-user': both(['VERIFICATION_FAILED', 'VERIFICATION_FAILED'])
}

browserTest('authenticator faults', async (t, page) => {
  for (const [fault, expected] of Object.entries(OUTCOMES)) {
    for (const [protection, wrapped] of [['handle', false], ['prf', false], ['prf', true]]) {
      t.deepEqual(await page.evaluate(async ([fault, protection, wrapped]) => {
        const outcome = async (atSignUp) => {
          const credentials = testing.createAuthenticator({ algorithm: 'ES256', faults: atSignUp ? [fault] : [] })
          const common = { credentials, timeout: fault === 'never-settles' && atSignUp ? 20 : undefined }
          const made = await vault.create(wrapped ? vault.deriveLockKey() : undefined,
            { ...common, protection, confirm: true })
          await vault.pushLocalIdentity(made.localID, made.record)
          credentials.setFaults([fault])
          const response = await vault.auth(made.localID, {
            credentials, timeout: fault === 'never-settles' ? 20 : undefined
          })
          JSON.stringify(response)
          return response.verified && vault.stringify(vault.getKeys(response)) === made.record.publicKey
            ? 'the right key'
            : 'a wrong key'
        }
        return [
          await outcome(true).catch((error) => kit.code(Promise.reject(error))),
          await outcome(false).catch((error) => kit.code(Promise.reject(error)))
        ]
      }, [fault, protection, wrapped]), expected[protection], `${fault}, ${protection}${wrapped ? ' (wrapped)' : ''}`)
    }
  }
})

browserTest('the second prompt may not switch identities', async (t, page) => {
  t.deepEqual(await page.evaluate(async () => {
    const credentials = testing.createAuthenticator()
    const [older] = [await kit.signUp({ credentials }), await kit.signUp({ credentials })]
    credentials.setFaults(['no-handle-with-allow-list'])
    const before = await kit.dumpStorage()
    const publicKey = { allowCredentials: [{ id: older.registration.id, type: 'public-key' }] }
    return [
      await kit.code(vault.auth(older.localID, { credentials })),
      await kit.code(vault.auth({ credentials, publicKey })),
      before === await kit.dumpStorage()
    ]
  }), ['KEY_MISMATCH', 'KEY_MISMATCH', true])
})

test('a passkey for an existing seed never replaces another', async (t) => {
  const credentials = createAuthenticator()
  const { keys, record } = await create({ credentials })
  const { record: second } = await create(keys, { credentials })
  t.equal(record.lastSeq, 0)
  t.ok(second.lastSeq >= 1 && second.lastSeq <= 0x1fff)
  t.equal(credentials.exportPasskeys().length, 2)
})

browserTest('seq avoids every number on record', async (t, page) => {
  t.equal(await page.evaluate(async () => {
    const { localID, keys, record } = await vault.create({ credentials: testing.createAuthenticator() })
    const passkeys = Array.from({ length: 0x2000 }, (_, seq) => ({ seq, credentialID: btoa(seq) }))
      .filter(({ seq }) => seq !== 77)
    await vault.pushLocalIdentity(localID, { ...record, passkeys })
    return (await vault.addPasskey(localID, keys, { credentials: testing.createAuthenticator() })).passkeys.at(-1).seq
  }), 77)
})

test("a server's views, transports and empty prf are not passed on", async (t) => {
  const credentials = createAuthenticator({ faults: ['reads-whole-buffer', 'skips-on-transports', 'empty-prf-breaks'] })
  const challenge = new Uint8Array(100).subarray(10, 42)
  const { keys, registration } = await create({ credentials, challenge, publicKey: { extensions: { prf: {} } } })
  const allowCredentials = [{ id: Buffer.from(registration.id, 'base64url'), type: 'public-key', transports: ['usb'] }]
  t.equal(stringify(getKeys(await auth({ credentials, publicKey: { challenge, allowCredentials } }))), stringify(keys))
})

test("another site's passkey", async (t) => {
  const credentials = createAuthenticator({ faults: ['other-site'] })
  await create({ credentials, relyingPartyID: 'other.example' })
  await fails(t, auth({ credentials }), 'VERIFICATION_FAILED')
})

test('the passkey that PRF enrolment leaves behind is named', async (t) => {
  const credentials = createAuthenticator({ prf: false })
  const { code, credentialID } = await errorOf(create({ credentials, protection: 'prf' }))
  t.deepEqual([code, credentialID], ['PRF_UNAVAILABLE', credentials.exportPasskeys()[0].credentialID])
})

test('a request that is slow to let go, or never does', async (t) => {
  let prompts = 0
  const credentials = createAuthenticator({
    faults: ['slow-to-abort'], choose: ([passkey]) => prompts++ ? passkey : new Promise(() => {})
  })
  const keys = await fixedKeys(1)
  await create(keys, { credentials })
  for (const first of [credentials, createAuthenticator({ faults: ['never-settles'] })]) {
    const replaced = errorOf(auth({ credentials: first }))
    t.equal(stringify(getKeys(await auth({ credentials }))), stringify(keys))
    t.equal((await replaced).code, 'ABORTED')
  }
})

test("a browser that says why an authenticator won't do", async (t) => {
  for (const name of ['ConstraintError', 'NotSupportedError']) {
    const cause = new DOMException('No resident keys.', name)
    const error = await errorOf(create({ credentials: { create: () => Promise.reject(cause), get() {} } }))
    t.deepEqual([error.code, error.cause === cause], ['UNSUPPORTED', true])
  }
})

browserTest('the prompt does not wait for libsodium', async (t, page) => {
  const held = []
  await page.route('**/libsodium*', (route) => held.push(route))
  await page.evaluate(async () => {
    const credentials = testing.createAuthenticator({ faults: ['needs-recent-click'] })
    credentials.click()
    globalThis.result = kit.code(vault.create({ credentials }))
    await kit.until(() => credentials.exportPasskeys().length === 1)
  })
  while (held.length === 0) await page.waitForTimeout(20)
  await held[0].continue()
  t.equal(await page.evaluate(() => globalThis.result), 'no error')
})

browserTest('a lost IndexedDB connection is reopened', async (t, page) => {
  await addAuthenticator(page)
  const { localID } = await page.evaluate(async () => ({ localID: (await kit.signUp()).localID }))
  const failing = (times) => page.evaluate((times) => {
    const { transaction } = IDBDatabase.prototype
    IDBDatabase.prototype.transaction = function (...args) {
      if (times-- > 0) throw new DOMException('Connection to Indexed Database server lost.', 'UnknownError')
      return transaction.apply(this, args)
    }
    return vault.localIdentities().then(Object.keys, ({ code, cause }) => [code, cause.name])
  }, times)
  t.deepEqual(await failing(1), [localID])
  t.deepEqual(await failing(2), ['STORAGE', 'UnknownError'], 'once')
  await page.devtools.send('Storage.clearDataForOrigin', {
    origin: new URL(page.url()).origin, storageTypes: 'indexeddb'
  })
  t.deepEqual(await page.evaluate(async () => [await vault.localIdentities(), (await vault.auth()).localID]),
    [{}, localID], 'also after an eviction')
})

const HANGS = {
  'never opens': () => { indexedDB.open = () => ({}) },
  'stalls in a transaction': () => kit.raw('passkey-vault', 'identities', (store) => {
    const spin = () => { store.get('x').onsuccess = spin }
    spin()
  }).catch(() => {}) && undefined
}

for (const [name, hang] of Object.entries(HANGS)) {
  browserTest(`IndexedDB ${name}`, async (t, page) => {
    await addAuthenticator(page)
    const localID = await page.evaluate(async () => (await kit.signUp()).localID)
    await page.reload()
    await page.evaluate(hang)
    t.deepEqual(await page.evaluate(async (id) => {
      await kit.sleep(200)
      return Promise.all([
        kit.code(vault.localIdentities()), vault.auth(id).then(({ localID, verified }) => [localID, verified])
      ])
    }, localID), ['STORAGE', [localID, false]], 'storage fails in time, and the passkey still unlocks')
  })
}

test('a Content Security Policy that blocks WebAssembly', async (t) => {
  const url = await serve(filesHandler(await testSiteFiles(), { 'content-security-policy': "script-src 'self'" }))
  const page = await openTab(await newProfile(t), url)
  await (await addAuthenticator(page)).setTouching(false)
  for (let i = 0; i < 2; i++) {
    t.match(await page.evaluate(() => vault.create().catch(({ code, message }) => `${code} ${message}`)),
      /^ENGINE_UNAVAILABLE .*wasm-unsafe-eval/, 'closes the prompt')
  }
})

browserTest('the lazy chunk fails to load', async (t, page) => {
  await page.route('**/libsodium*', (route) => route.abort(), { times: 1 })
  t.deepEqual(
    await page.evaluate(async () => [await kit.code(vault.deriveLockKey()), await kit.code(vault.deriveLockKey())]),
    ['ENGINE_UNAVAILABLE', 'no error']
  )
})

test('no libsodium-wrappers that fails to import is allowed', (t) => {
  const range = JSON.parse(readFileSync('package.json')).dependencies['libsodium-wrappers']
  t.deepEqual(['0.7.16', '0.8.3', '0.8.4'].map((version) => semver.satisfies(version, range)), [false, false, true])
  t.end()
})
