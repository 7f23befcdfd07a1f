import { deriveLockKey as peerKey } from '@lo-fi/local-data-lock'
import { connect } from '@lo-fi/local-vault'
import '@lo-fi/local-vault/adapter/idb'
import * as idb from 'idb-keyval'
import * as vault from 'passkey-vault'
import { check, race, randomText } from './measure.js'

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

  const effort = { rounds: 41, calls: 5 }
  const [set, peerSet, plainSet] = await race([(i) => ours.set(name(i), value), (i) => peer.set(name(i), value), (i) => idb.set(name(i), value, plain)], effort)
  const [get, peerGet, plainGet] = await race([(i) => ours.get(name(i)), (i) => peer.get(name(i)), (i) => idb.get(name(i), plain)], effort)
  check(await ours.get(name(1)) === value && await peer.get(name(1)) === value, 'stores')
  return [
    ['Store `set`, 1,000 entries of 1 KiB', 'local-vault', set, peerSet],
    ['The same', 'idb-keyval, unencrypted', set, plainSet],
    ['Store `get`, 1,000 entries of 1 KiB', 'local-vault', get, peerGet],
    ['The same', 'idb-keyval, unencrypted', get, plainGet]
  ]
}
