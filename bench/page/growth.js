// Each gives the work for one size, ready to run.
import * as vault from 'passkey-vault'
import { createAuthenticator } from 'passkey-vault/testing'
import { apply, entryHash, replay, signEntry } from '../../dist/documents/membership.js'
import { nextVersion } from '../../dist/documents/version.js'
import { MiB, randomText } from './measure.js'

export async function identities(count) {
  const credentials = createAuthenticator()
  const { record, localID } = await vault.create({ credentials })
  const other = (i) => ({ ...record, passkeys: [{ ...record.passkeys[0], credentialID: btoa(i) }] })
  await vault.storeLocalIdentities({ ...Object.fromEntries(Array.from({ length: count - 1 }, (_, i) => [`id ${i}`, other(i)])), [localID]: record })
  return {
    '`localIdentities`': () => vault.localIdentities(),
    '`pushLocalIdentity`': () => vault.pushLocalIdentity(localID, record),
    '`auth`, without the prompt': () => vault.auth({ credentials })
  }
}

export async function entries(count) {
  const store = await vault.openStore(await vault.deriveLockKey())
  const value = randomText(1024)
  for (let at = 0; at < count; at += 1000) await store.setMany(Array.from({ length: 1000 }, (_, i) => [`note ${at + i}`, value]))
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
  const owner = await vault.deriveLockKey()
  // Built from the parts, as a thousand calls of grant() would each seal to everyone.
  const first = await vault.createDocument('note', owner)
  const membership = [...first.membership]
  const all = replay(membership, 1)
  while (membership.length < count) {
    membership.push(signEntry({ previous: entryHash(membership.at(-1)), member: vault.stringify(await vault.deriveLockKey()), role: 'read', expires: null }, owner))
    apply(all, membership.at(-1))
  }
  const before = { ...first, version: count, history: Array(count - 1).fill('AAAAAAAA') }
  const doc = nextVersion(before, { membership, members: all, plaintext: new TextEncoder().encode('1') }, owner)
  const next = await vault.updateDocument(doc, 2, owner)
  return {
    '`acceptDocument`, one update': () => vault.acceptDocument(doc, next),
    '`acceptDocument`, as a newcomer': () => vault.acceptDocument(undefined, next),
    '`updateDocument`': () => vault.updateDocument(doc, 2, owner)
  }
}
