/**
 * Makes an identity and gets its keys back after a reload, and again with IndexedDB cleared.
 * `page` needs `evaluate` and `reload`, and has the library as `vault`. Gives the record.
 */
export async function mainFlow(t, page, options = {}) {
  const { box, localID, record } = await page.evaluate(async (options) => {
    const id = await vault.create(undefined, { username: 'alice', relyingPartyName: 'Example', ...options })
    await vault.pushLocalIdentity(id.localID, id.record)
    return { box: vault.encrypt({ note: 'hello' }, id.keys), localID: id.localID, record: id.record }
  }, options)

  for (const verified of [true, false]) {
    await page.reload()
    t.deepEqual(await page.evaluate(async (box) => {
      const response = await vault.auth()
      const keys = vault.getKeys(response)
      const signed = await vault.verify('hi', await vault.signData('hi', keys), { publicKey: vault.stringify(keys) })
      await new Promise((resolve) => { indexedDB.deleteDatabase('passkey-vault').onsuccess = resolve })
      return { value: vault.decrypt(box, keys), signed, localID: response.localID, verified: response.verified }
    }, box), { value: { note: 'hello' }, signed: true, localID, verified }, verified ? 'after a reload' : 'after IndexedDB is cleared')
  }
  return record
}
