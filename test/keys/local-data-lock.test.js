import test from 'tape'
import { bundle, filesHandler } from '../../scripts/site.js'
import { newProfile, openTab, serve, testSiteFiles } from '../support/browser.js'
import { loFiGlobals } from '../../scripts/peers.js'

test('@lo-fi/local-data-lock, in both directions', async (t) => {
  const files = new Map([...await testSiteFiles(), ...await bundle({ peer: '@lo-fi/local-data-lock' })])
  const page = await openTab(await newProfile(t), await serve(filesHandler(files)))
  await page.addScriptTag({ content: String(loFiGlobals()) })
  const results = await page.evaluate(async () => {
    await globalThis.sodium.ready
    const peer = await import('/peer.js')
    const ours = await vault.deriveLockKey()
    const theirs = peer.deriveLockKey(ours.iv.slice())
    const values = [{ list: [1, 'é', null] }, 'Grüße 🔑', Uint8Array.of(0, 255)]
    const options = [{}, { parseJSON: false }, { outputFormat: 'raw' }]
    const parts = (keys) =>
      ['publicKey', 'privateKey', 'encPK', 'encSK'].map((part) => vault.toBase64String(keys[part]))
    const adopted = await vault.create(theirs, { credentials: testing.createAuthenticator() })
    return {
      values,
      keys: [parts(ours), parts(theirs)],
      theyOpen: values.map((value, i) => peer.unlockData(vault.encrypt(value, ours), theirs, options[i])),
      weOpen: values.map((value, i) => vault.decrypt(peer.lockData(value, theirs), ours, options[i])),
      verdicts: [
        peer.verifySignature('hi', theirs, await vault.signData('hi', ours)),
        await vault.verify('hi', peer.signData('hi', theirs), ours)
      ],
      adopted: [parts(adopted.keys), Object.keys(JSON.parse(JSON.stringify(adopted)).keys)]
    }
  })
  t.deepEqual(results.keys[0], results.keys[1])
  t.deepEqual(results.theyOpen, results.values)
  t.deepEqual(results.weOpen, results.values)
  t.deepEqual(results.verdicts, [true, true])
  t.deepEqual(results.adopted, [
    results.keys[0], ['keyFormatVersion', 'publicKey', 'encPK']
  ], 'its key object can be put in a passkey')
})
