// What a signed-in account keeps here: a public key, an identity record and an encrypted backup.
import { randomBytes } from 'node:crypto'
import express from 'express'
import { verify } from 'passkey-vault'
import { bindingMessage } from './binding.js'
import { digest, refusal } from './cookies.js'

export function vaultRoutes({ db, challenges, signIns, origin }) {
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
    if (typeof publicKey !== 'string' || !await verify(message, signature, { publicKey })) throw refusal(400, 'The signature is wrong.')
    if ((account.publicKey ??= publicKey) !== publicKey) throw refusal(409, 'This account has another key.')
    db.save()
    response.json(account)
  })

  routes.put('/record', ({ account, body }, response) => {
    const { localID, record } = body ?? {}
    if (!account.publicKey || record?.publicKey !== account.publicKey || typeof localID !== 'string' || !Array.isArray(record.passkeys)) {
      throw refusal(400, "This is not a record of the account's key.")
    }
    // A browser may not know of the newest passkeys, and a wrapped one is lost without its entry.
    const known = account.identity?.record.passkeys ?? []
    const isOwn = (id) => typeof id === 'string' && db.credentials.get(Buffer.from(id, 'base64').toString('base64url'))?.accountID === account.id
    const added = record.passkeys.filter((passkey) => isOwn(passkey?.credentialID) && !known.some(({ credentialID }) => credentialID === passkey.credentialID))
    if (JSON.stringify([known, added]).length > 64_000) throw refusal(413, 'The record is too large.')
    account.identity = { localID, record: { ...record, passkeys: [...known, ...added] } }
    db.save()
    response.json(account)
  })

  const versionOf = (backup) => `"${digest(backup ?? '')}"`

  routes.get('/backup', ({ account }, response) => {
    const backup = db.readBackup(account)
    response.set('etag', versionOf(backup)).status(backup ? 200 : 204).send(backup)
  })

  routes.put('/backup', express.raw({ limit: '8mb' }), ({ account, body, headers }, response) => {
    if (!Buffer.isBuffer(body) || body.length === 0) throw refusal(400, 'The backup is missing.')
    // Or one browser would write over notes that it has not seen.
    if (headers['if-match'] !== versionOf(db.readBackup(account))) throw refusal(412, 'There is a newer backup. Try again.')
    db.writeBackup(account, body)
    response.json({})
  })

  return routes
}
