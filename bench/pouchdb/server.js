import expressPouchDB from 'express-pouchdb'
import memoryAdapter from 'pouchdb-adapter-memory'
import PouchDB from 'pouchdb-core'
import mapReduce from 'pouchdb-mapreduce'
import replication from 'pouchdb-replication'

export function pouchServer() {
  const InMemory = PouchDB.plugin(memoryAdapter).plugin(mapReduce).plugin(replication).defaults({ adapter: 'memory' })
  return expressPouchDB(InMemory, { mode: 'minimumForPouchDB' })
}
