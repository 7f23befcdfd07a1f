// A signed-in account, and the vault's public key that is tied to it.
import { randomBytes } from 'node:crypto'
import express from 'express'
import { verify } from 'passkey-vault'
import { bindingMessage } from './binding.js'
import { refusal } from './cookies.js'

export function accountRoutes({ db, challenges, signIns, origin }) {
  const routes = express.Router()
  routes.use((request, response, next) => {
    request.account = signIns.accountOf(request)
    next()
  })

  routes.get('/me', ({ account }, response) => response.json(account))

  routes.post('/key/options', (request, response) => {
    const challenge = randomBytes(32).toString('base64url')
    challenges.issue(response, 'bind', { challenge })
    response.json({ challenge })
  })

  routes.put('/key', async (request, response) => {
    const { account, body: { publicKey, signature } = {} } = request
    const message = bindingMessage(origin(), account.id, challenges.take(request, 'bind').challenge)
    if (typeof publicKey !== 'string' || !await verify(message, signature, { publicKey })) {
      throw refusal(400, 'The signature is wrong.')
    }
    if ((account.publicKey ??= publicKey) !== publicKey) throw refusal(409, 'This account has another key.')
    db.save()
    response.json(account)
  })

  return routes
}
