import { deriveLockKey as peerKey } from '@lo-fi/local-data-lock'
import { connect } from '@lo-fi/local-vault'
import '@lo-fi/local-vault/adapter/idb'
import * as idb from 'idb-keyval'
import * as vault from 'passkey-vault'
import { check, race, randomText, until } from './measure.js'

export async function store() {
  const value = randomText(1024)
  const entries = Array.from({ length: 1000 }, (_, i) => [`note ${i}`, randomText(1024)])
  const name = (i) => `note ${i * 7 % 1000}`

  const ours = await vault.openStore(await vault.deriveLockKey())
  const plain = idb.createStore('plain', 'values')
  const peer = await connect({ storageType: 'idb', addNewVault: true, keyOptions: { useLockKey: peerKey() } })
  await Promise.all([ours.setMany(entries), idb.setMany(entries, plain)])
  for (const entry of entries) await peer.set(...entry)
  check((await peer.keys()).length === 1000, 'local-vault')

  const setting = (target) => (i) => target.set(name(i), value)
  const getting = (target) => (i) => target.get(name(i))
  const unencrypted = { set: (...entry) => idb.set(...entry, plain), get: (key) => idb.get(key, plain) }
  const rows = []
  for (const [method, work] of [['set', setting], ['get', getting]]) {
    // In pairs, as local-vault's garbage would slow whichever came after it.
    for (const [peerName, other] of [['idb-keyval, unencrypted', unencrypted], ['local-vault', peer]]) {
      rows.push([
        `Store \`${method}\`, 1,000 entries of 1 KiB`,
        peerName,
        ...await race([work(ours), work(other)], { rounds: 41, calls: other === peer ? 5 : 25 })
      ])
    }
  }
  const view = ours.view()
  await until(view, ({ status }) => status === 'ready')
  check(view.get(name(1)) === value, 'a view')
  rows.push(['`view.get`, 1,000 entries of 1 KiB', 'local-vault',
    ...await race([getting(view), getting(peer)], { rounds: 41, calls: 1000 })])
  const more = Array.from({ length: 9000 }, (_, i) => [`more ${i}`, randomText(1024)])
  await Promise.all([ours.setMany(more), idb.setMany(more, plain)])
  const listing = (list) => async () => check((await list()).length === 10_000, 'entries')
  const { name: database } = (await indexedDB.databases()).find(({ name }) => name.startsWith('passkey-vault/store/'))
  // The floor is reading our records without opening them.
  const sealed = idb.createStore(database, 'records')
  const times = await race([ours.entries, () => idb.entries(plain), () => idb.entries(sealed)].map(listing),
    { rounds: 15 })
  rows.push(['Store `entries`, 10,000 entries of 1 KiB', 'idb-keyval, unencrypted', ...times])
  check(await ours.get(name(1)) === value && await peer.get(name(1)) === value, 'stores')
  return rows
}
