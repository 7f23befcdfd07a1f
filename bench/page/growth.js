// Each gives the work for one size, ready to run.
import * as vault from 'passkey-vault'
import { createAuthenticator } from 'passkey-vault/testing'
import { documentWith } from './documents.js'
import { MiB, randomText } from './measure.js'

export async function identities(count) {
  const credentials = createAuthenticator()
  const { record, localID } = await vault.create({ credentials })
  const other = (i) => ({ ...record, passkeys: [{ ...record.passkeys[0], credentialID: btoa(i) }] })
  await vault.storeLocalIdentities({
    ...Object.fromEntries(Array.from({ length: count - 1 }, (_, i) => [`id ${i}`, other(i)])), [localID]: record
  })
  return {
    '`localIdentities`': () => vault.localIdentities(),
    '`pushLocalIdentity`': () => vault.pushLocalIdentity(localID, record),
    '`auth`, without the prompt': () => vault.auth({ credentials })
  }
}

export async function entries(count) {
  const store = await vault.openStore(await vault.deriveLockKey())
  const value = randomText(1024)
  for (let at = 0; at < count; at += 1000) {
    await store.setMany(Array.from({ length: 1000 }, (_, i) => [`note ${at + i}`, value]))
  }
  const backup = await store.export()
  return {
    'Store `get`': (i) => store.get(`note ${i * 7 % count}`),
    'Store `set`': (i) => store.set(`note ${i * 7 % count}`, value),
    'Store `keys`': () => store.keys(),
    'Store `export`': () => store.export(),
    'Store `import`': () => store.import(backup)
  }
}

export async function message(mebibytes) {
  const keys = await vault.deriveLockKey()
  const text = randomText(Math.round(mebibytes * MiB))
  return { '`encrypt`, then `decrypt`': () => vault.decrypt(vault.encrypt(text, keys), keys, { parseJSON: false }) }
}

export async function members(count) {
  const { doc, owner } = await documentWith(count)
  const next = await vault.updateDocument(doc, 2, owner)
  return {
    '`acceptDocument`, one update': () => vault.acceptDocument(doc, next),
    '`mergeDocuments`, one update': () => vault.mergeDocuments(doc, next),
    '`updateDocument`': () => vault.updateDocument(doc, 2, owner)
  }
}
