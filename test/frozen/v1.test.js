// v1.json holds a sample of each stored format, under throwaway keys. Every release must open it as it is: never
// regenerate it.
import { readFileSync } from 'node:fs'
import * as vault from 'passkey-vault'
import test from 'tape'
import { browserTest } from '../support/browser.js'
import { bytesOf, fails, fixedKeys } from '../support/checks.js'
import { collect } from '../support/streams.js'

const frozen = JSON.parse(readFileSync(new URL('v1.json', import.meta.url)))
const [keys, bob, carol, device] = await Promise.all([1, 2, 3, 4].map(fixedKeys))

test('a ciphertext, a signature, a phrase and shares', async (t) => {
  t.deepEqual(vault.decrypt(frozen.ciphertext, keys), { note: 'hello' })
  t.equal(await vault.signData('hello', keys), frozen.signature)
  const { held, released, alone } = frozen.shares
  const recovered = await Promise.all([
    vault.fromRecoveryPhrase(frozen.phrase),
    vault.combineShares([await vault.releaseShare(held, bob, device), released], device),
    vault.combineShares([await vault.releaseShare(alone, bob, device)], device)
  ])
  t.deepEqual(recovered.map(vault.stringify), Array(3).fill(vault.stringify(keys)))
})

test('files', async (t) => {
  for (const [name, file] of Object.entries(frozen.files)) {
    t.deepEqual(await collect(vault.decryptFile(bytesOf(file, 'base64'), [keys, { passphrase: 'open sesame' }])),
      bytesOf('hello'), name)
  }
})

test('the single-file build has all of libsodium that these need', async (t) => {
  const single = await import('../../dist/index.min.js')
  const own = await single.fromRecoveryPhrase(frozen.phrase)
  t.deepEqual([
    single.decrypt(frozen.ciphertext, own), await single.signData('hello', own)
  ], [{ note: 'hello' }, frozen.signature])
  t.deepEqual((await single.readDocument(await single.updateDocument(frozen.documents.latest, 1, own), own)).value, 1)
  for (const [name, file] of Object.entries(frozen.files)) {
    t.deepEqual(await collect(single.decryptFile(bytesOf(file, 'base64'), [own, { passphrase: 'open sesame' }])),
      bytesOf('hello'), name)
  }
})

test('documents', async (t) => {
  const { first, latest, deleted } = frozen.documents
  t.deepEqual(await vault.readDocument(await vault.acceptDocument(first, latest), keys), {
    value: { note: 'hello' }, role: 'owner', author: vault.stringify(bob), version: 5
  })
  await fails(t, vault.readDocument(latest, carol), 'FORBIDDEN')
  t.equal((await vault.acceptDocument(latest, deleted)).content, null)
  t.equal((await vault.acceptDocument(latest, await vault.updateDocument(latest, 1, keys))).version, 6)
})

browserTest('passkeys and records', async (t, page) => {
  await page.evaluate((records) => kit.raw(
    'passkey-vault', 'identities', (store) => records.forEach(([id, record]) => store.put(record, id))
  ), frozen.records)
  t.deepEqual(await page.evaluate(() => vault.localIdentities()), Object.fromEntries(frozen.records))
  for (const [name, { passkey, ...expected }] of Object.entries(frozen.passkeys)) {
    t.deepEqual(await page.evaluate(async (passkey) => {
      const response = await vault.auth({ credentials: testing.createAuthenticator({ passkeys: [passkey] }) })
      return {
        localID: response.localID, publicKey: vault.stringify(vault.getKeys(response)), verified: response.verified
      }
    }, passkey), { ...expected, verified: true }, name)
  }
})

browserTest('a store and a backup', async (t, page) => {
  t.deepEqual(await page.evaluate(async ({ store: { database, records }, backup }) => {
    await kit.raw(database, 'records', (store) =>
      records.forEach(([slot, record]) => store.put(vault.fromBase64String(record), slot)))
    const stores = await Promise.all(['notes é', 'restored'].map(async (name) =>
      vault.openStore(await kit.keys(1), name)))
    await stores[1].import(vault.fromBase64String(backup))
    return Promise.all(stores.map(async (store) => {
      const { list, when, big, map, buffer } = await store.get('typed')
      return [
        await store.keys(), await store.get('text'), list, when.getTime(), String(big), [...map.get(1)][0][0],
        new DataView(buffer).getUint8(0)
      ]
    }))
  }, frozen), Array(2).fill([['text', 'typed'], 'hello', [1, null, -0], 5, '1180591620717411303424', 258, 7]))
})
