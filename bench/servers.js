// Both sync servers keep their data in memory, so that neither waits for a disk.
import { createRemoteHandler } from 'passkey-vault/server'
import { memoryRemote } from 'passkey-vault/testing'
import { fromFetch } from '../scripts/site.js'
import { pouchServer } from './pouchdb/server.js'

export function withRemotes(pages) {
  const vault = fromFetch(createRemoteHandler({ storage: memoryRemote() }))
  const pouch = pouchServer()
  return (request, response) =>
    (request.url === '/vault' ? vault : request.url.startsWith('/notes-') ? pouch : pages)(request, response)
}
