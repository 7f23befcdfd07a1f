// One of two devices that both contenders keep in sync, with their defaults.
import * as vault from 'passkey-vault'
import PouchDB from '../pouchdb/browser.js'
import { randomText } from './measure.js'

const now = () => performance.timeOrigin + performance.now()
const arrivals = new Map()
let writers

function arrivalOf(who, name) {
  const key = `${who} ${name}`
  if (!arrivals.has(key)) arrivals.set(key, Promise.withResolvers())
  return arrivals.get(key)
}

export async function start(id) {
  const keys = await vault.deriveLockKey(new Uint8Array(32).fill(201))
  const store = await vault.openStore(keys, id, { remote: vault.httpRemote('/vault') })
  store.view().subscribe(({ entries }) => entries.forEach(([name]) => arrivalOf('ours', name).resolve(now())))
  await store.sync()

  const [pouch, server] = [new PouchDB('live'), new PouchDB(`${location.origin}/notes-${id}`)]
  await server.info()
  pouch.sync(server, { live: true })
  pouch.changes({ live: true, include_docs: true }).on('change', ({ id }) => arrivalOf('pouch', id).resolve(now()))
  writers = { ours: store.set, pouch: (_id, text) => pouch.put({ _id, text }) }
}

/** Both give a time by the machine's clock. */
export const arrival = (who, name) => arrivalOf(who, name).promise

export async function write(who, name) {
  const [text, time] = [randomText(1024), now()]
  await writers[who](name, text)
  return time
}
