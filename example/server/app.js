import { join } from 'node:path'
import express from 'express'
import { folderRemote } from 'passkey-vault/node'
import { createRemoteHandler, memoryNotifier } from 'passkey-vault/server'
import { exampleHandler } from '../../scripts/example.js'
import { fromFetch, listen } from '../../scripts/site.js'
import { accountRoutes } from './account-routes.js'
import { createChallenges, createSignIns, refusal } from './cookies.js'
import { openDatabase } from './database.js'
import { passkeyRoutes } from './passkey-routes.js'

/** Listens on loopback, and keeps its data in `folder`. Gives `{ url, close }`. */
export async function startServer({ port, folder }) {
  const db = openDatabase(folder)
  const context = { db, challenges: createChallenges(), signIns: createSignIns(db), origin: () => server.url }

  const app = express().disable('x-powered-by').set('etag', false)
  app.all('/api/vault', fromFetch(createRemoteHandler({
    storage: folderRemote(join(folder, 'vault')),
    notifier: memoryNotifier(),
    authorize: (request) => context.signIns.has(request.headers.get('cookie'))
  })))
  app.use('/api', (request, response, next) => {
    // SameSite doesn't tell one port of localhost from another.
    if (request.method !== 'GET' && request.headers.origin !== server.url) {
      throw refusal(403, `The request came from another origin. Open this page at ${server.url}.`)
    }
    response.set('cache-control', 'no-store')
    next()
  }, express.json({ limit: '64kb' }), passkeyRoutes(context), accountRoutes(context))
  app.use(await exampleHandler([['/index.html', 'server/page', 'Synced notes']]))
  app.use((error, request, response, next) => {
    if (!error.expose) return next(error)
    response.status(error.status).json({ error: error.message })
  })

  const server = await listen(app, port)
  return server
}
