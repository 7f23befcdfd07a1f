// Both sync servers keep their data in memory, so that neither waits for a disk.
import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { createRemoteHandler, memoryNotifier } from 'passkey-vault/server'
import { memoryRemote } from 'passkey-vault/testing'
import { fromFetch } from '../scripts/site.js'
import { pouchServer } from './pouchdb/server.js'

export function withRemotes(pages) {
  const vault = fromFetch(createRemoteHandler({ storage: memoryRemote(), notifier: memoryNotifier() }))
  const pouch = pouchServer()
  return (request, response) =>
    (request.url === '/vault' ? vault : request.url.startsWith('/notes-') ? pouch : pages)(request, response)
}

/** Runs `use` with the URL of a proxy to `url`, which holds all bytes for half of `roundTrip` each way. */
export async function withRoundTrip(url, roundTrip, use) {
  if (roundTrip === 0) return use(url)
  const relay = (from, to) => from.setNoDelay().on('error', () => {})
    .on('data', (bytes) => setTimeout(() => to.write(bytes), roundTrip / 2))
    .on('close', () => setTimeout(() => to.end(), roundTrip / 2))
  const proxy = createServer((client) => {
    const server = connect(new URL(url).port, '127.0.0.1')
    relay(client, server)
    relay(server, client)
  }).listen(0, '127.0.0.1')
  await once(proxy, 'listening')
  return use(`http://localhost:${proxy.address().port}`).finally(() => proxy.close())
}
