// WebCrypto must judge every key and signature as libsodium does, or two devices could disagree about a document.
import { importPublicKey, signData, stringify } from 'passkey-vault'
import test from 'tape'
import { toX25519 } from '../../dist/keys/curve.js'
import { browserTest, newProfile, openTab, testSite } from '../support/browser.js'
import { bytesOf, fixedKeys, hex } from '../support/checks.js'
import { EDGE_KEYS, EDGE_SIGNATURES, disagreements } from '../support/edge-signatures.js'
import { needsFirefox, openFirefox } from '../support/firefox.js'
import { needsWebKit, openWebKit } from '../support/webkit.js'

const judge = (cases) =>
  Promise.all(cases.map(({ message, signature, publicKey }) => vault.verify(message, signature, { publicKey })))

test('the cases are ones on which WebCrypto alone differs', async (t) => {
  const alone = await Promise.all(EDGE_SIGNATURES.map(async ({ message, signature, publicKey }) => {
    const key = await crypto.subtle.importKey('raw', bytesOf(publicKey, 'base64'), 'Ed25519', false, ['verify'])
    return crypto.subtle.verify('Ed25519', key, bytesOf(signature, 'base64'), bytesOf(message))
  }))
  t.ok(disagreements(alone).includes('a key of small order'))
  t.ok(disagreements(alone.map(() => false)).includes('a key of mixed order'), 'and libsodium accepts some')
})

test('in Node', async (t) => {
  globalThis.vault = await import('passkey-vault')
  t.deepEqual(disagreements(await judge(EDGE_SIGNATURES)), [])
})

test('in Chromium, which loads no libsodium for it', async (t) => {
  const page = await openTab(await newProfile(t))
  const loaded = []
  page.on('request', (request) => loaded.push(request.url()))
  t.deepEqual([disagreements(await page.evaluate(judge, EDGE_SIGNATURES)), loaded], [[], []])
})

browserTest('where WebCrypto has no Ed25519', async (t, page) => {
  await page.evaluate(() => {
    crypto.subtle.importKey = () => Promise.reject(new DOMException('No', 'NotSupportedError'))
  })
  t.deepEqual(disagreements(await page.evaluate(judge, EDGE_SIGNATURES)), [])
})

browserTest("where WebCrypto calls every signature of the empty message false, as Apple's does", async (t, page) => {
  const keys = await fixedKeys(1)
  const empty = { message: '', signature: await signData('', keys), publicKey: stringify(keys) }
  await page.evaluate(() => {
    const verify = crypto.subtle.verify.bind(crypto.subtle)
    crypto.subtle.verify = async (...args) => args[3].byteLength > 0 && verify(...args)
  })
  t.deepEqual(await page.evaluate(judge, [empty]), [true])
})

browserTest('where WebCrypto does that, and accepts too much otherwise', async (t, page) => {
  await page.evaluate(() => { crypto.subtle.verify = async (...args) => args[3].byteLength > 0 })
  t.deepEqual(disagreements(await page.evaluate(judge, EDGE_SIGNATURES)), [])
})

for (const [name, needs, open] of [['Firefox', needsFirefox, openFirefox], ['WebKit', needsWebKit, openWebKit]]) {
  test(`in ${name}`, needs, async (t) => {
    const page = await open(t, await testSite())
    t.deepEqual(disagreements(await page.evaluate(judge, EDGE_SIGNATURES)), [])
  })
}

test('keys are judged and converted alike with and without libsodium', async (t) => {
  const withSodium = await Promise.all(EDGE_KEYS.map((key) =>
    importPublicKey(key).then(({ encPK }) => hex(encPK), () => undefined)))
  t.deepEqual(EDGE_KEYS.map((key) => toX25519(bytesOf(key, 'base64'))).map((bytes) => bytes && hex(bytes)), withSodium)
  t.ok(withSodium.filter(Boolean).length > 3 && withSodium.includes(undefined))
})
