// Pages on which passkeys can't work, or work differently.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { auth, create, getKeys, pushLocalIdentity, stringify } from 'passkey-vault'
import { createAuthenticator } from 'passkey-vault/testing'
import test from 'tape'
import { filesHandler } from '../../scripts/site.js'
import {
  addAuthenticator, browserTest, newProfile, openTab, serve, testSite, testSiteAt, testSiteFiles
} from '../support/browser.js'
import { errorOf } from '../support/checks.js'
import { scratchFolder } from '../support/scratch.js'

async function diagnose() {
  const failure = (action) => action.then(() => 'no error', ({ code, message }) => `${code} ${message}`)
  const { webAuthn, platformAuthenticator, autofill, prf, obstacle } = await vault.capabilities()
  const saysYes = await vault.supportsWebAuthn() || webAuthn || platformAuthenticator || autofill || prf
  return { saysYes, obstacle, errors: [await failure(vault.create()), await failure(vault.auth())] }
}

async function refuses(t, page, frame, obstacle, pattern) {
  const authenticator = await addAuthenticator(page)
  const found = await frame.evaluate(diagnose)
  t.deepEqual([found.saysYes, found.obstacle, (await authenticator.credentials()).length], [false, obstacle, 0])
  for (const error of found.errors) t.match(error, pattern)
}

async function frameIn(page, attributes) {
  await page.evaluate((attributes) => new Promise((onload) => {
    document.body.append(Object.assign(document.createElement('iframe'), { ...attributes, onload: () => onload() }))
  }), attributes)
  return page.frames().at(-1)
}

test('a file:// page', async (t) => {
  const folder = scratchFolder(t, {
    'index.html': '<script src="vault.js"></script><script>vault = PasskeyVault</script>',
    'vault.js': readFileSync('dist/index.global.min.js')
  })
  const page = await openTab(await newProfile(t), pathToFileURL(join(folder, 'index.html')).href)
  await refuses(t, page, page, 'no-domain', /^UNSUPPORTED .*file:\/\//)
})

test('an IP address', async (t) => {
  const page = await openTab(await newProfile(t), await testSiteAt('127.0.0.1'))
  await refuses(t, page, page, 'ip-address', /^BAD_RELYING_PARTY .*IP address.*localhost/)
})

browserTest('a frame without permission', async (t, page) => {
  const frame = await frameIn(page, { src: await serve(filesHandler(await testSiteFiles())) })
  await refuses(t, page, frame, 'frame', /^NOT_ALLOWED .*allow="publickey-credentials-get/)
})

test('no WebAssembly', async (t) => {
  const forbidding = await serve(filesHandler(await testSiteFiles(), {
    'content-security-policy': "script-src 'self'"
  }))
  const lacking = await newProfile(t)
  await lacking.addInitScript(() => { delete globalThis.WebAssembly })
  for (const page of [await openTab(await newProfile(t), forbidding), await openTab(lacking, await testSite())]) {
    await refuses(t, page, page, 'no-webassembly', /^ENGINE_UNAVAILABLE .*needs WebAssembly/)
  }
})

browserTest("a srcdoc frame has its parent's passkeys", async (t, page) => {
  await addAuthenticator(page)
  const frame = await frameIn(page, { srcdoc: '<script type="module" src="/page.js"></script>' })
  const made = await frame.evaluate(async () => await vault.supportsWebAuthn() && (await vault.create()).localID)
  for (const place of [frame, page]) t.equal(await place.evaluate(async () => (await vault.auth()).localID), made)
})

test("a provider's failure is no dismissal", async (t) => {
  const fail = () => Promise.reject(
    new DOMException('An unknown error occurred while talking to the credential manager.', 'NotReadableError')
  )
  const { message } = await errorOf(auth({ credentials: { create: fail, get: fail } }))
  t.deepEqual([/provider failed/.test(message), /dismissed/.test(message)], [true, false])
})

test('a bridge that rewrites the request in place', async (t) => {
  const rewrites = {
    'as text': (bytes) => Buffer.from(bytes).toString('base64url'),
    'taking the buffers': (bytes) => structuredClone(bytes, { transfer: [bytes.buffer] })
  }
  for (const [name, rewrite] of Object.entries(rewrites)) {
    function spoil(holder) {
      for (const [field, value] of Object.entries(holder)) {
        if (ArrayBuffer.isView(value)) holder[field] = rewrite(value)
        else if (value && typeof value === 'object') spoil(value)
      }
    }
    for (const protection of ['handle', 'prf']) {
      const real = createAuthenticator()
      const bridged = (method) => ({ publicKey }) => {
        const sent = structuredClone(publicKey)
        spoil(publicKey)
        return real[method]({ publicKey: sent })
      }
      const credentials = { create: bridged('create'), get: bridged('get') }
      const { keys } = await create({ credentials, protection, confirm: true })
      t.equal(stringify(getKeys(await auth({ credentials }))), stringify(keys), `${name}, ${protection}`)
    }
  }
})

test('a bad record names its field', async (t) => {
  const { localID, record } = await create({ credentials: createAuthenticator() })
  const [passkey] = record.passkeys
  const faults = {
    publicKey: { publicKey: 'short' },
    passkeys: { passkeys: [] },
    'passkeys[0].seq': { passkeys: [{ ...passkey, seq: '0' }] },
    'passkeys[1].credentialID': { passkeys: [passkey, { ...passkey, credentialID: undefined }] },
    'passkeys[0].wrappedSeed': { passkeys: [{ ...passkey, wrappedSeed: 'AAAA' }] }
  }
  for (const [field, change] of Object.entries(faults)) {
    t.equal((await errorOf(pushLocalIdentity(localID, { ...record, ...change }))).message.split(' ')[0],
      `record.${field}`)
  }
})

browserTest('a bad value names its field, and a recovery can name its owner', async (t, page) => {
  const authenticator = await addAuthenticator(page)
  const [stored, sealed, ...codes] = await page.evaluate(async () => {
    const [keys, other] = await Promise.all([1, 2].map(kit.keys))
    const messageOf = (action) => action().catch(({ message }) => message)
    const value = { fine: [{}], notes: [1, { 'for my eyes': { due: NaN } }] }
    const session = vault.createSession()
    return [
      await messageOf(async () => (await vault.openStore(keys)).set('a', value)),
      await messageOf(async () => vault.encrypt(value, keys)),
      await kit.code(session.recover(vault.toRecoveryPhrase(keys), { owner: other })),
      await kit.code(session.recover(keys, { owner: other })),
      await kit.code(session.recover(vault.toRecoveryPhrase(keys), { owner: keys }))
    ]
  })
  for (const message of [stored, sealed]) t.match(message, / at \.notes\[1\]\[…\]\.due\./)
  t.deepEqual([codes, (await authenticator.credentials()).length], [['KEY_MISMATCH', 'KEY_MISMATCH', 'no error'], 1])
})
